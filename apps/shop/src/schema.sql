create table orders (
  id uuid primary key default gen_random_uuid(),
  tenant text not null default current_setting('app.tenant') check (tenant <> ''),
  item text not null,
  status text not null default 'placed'
);
create index on orders (tenant);
alter table orders enable row level security, force row level security;
create policy own_rows on orders using (tenant = current_setting('app.tenant', true));

create table outbox (id bigserial primary key, order_id uuid not null, context jsonb not null);

-- No policy binds a superuser, so a tenant's transaction switches to this role.
do $$ begin create role shop_tenant; exception when duplicate_object then null; end $$;
grant shop_tenant to current_user;
grant select, insert, update on orders to shop_tenant;
grant insert on outbox to shop_tenant;
grant usage on outbox_id_seq to shop_tenant;

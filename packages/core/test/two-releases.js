// Loads the released core and today's in the given order. Each check runs with both in each role.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const [folder, ...order] = process.argv.slice(2);
const entries = {
  released: ['index', 'adapter'].map((entry) => `${folder}/packages/core/dist/${entry}.cjs`),
  current: ['@ctx/core', '@ctx/core/adapter'],
};
const copies = order.map((name) =>
  Object.assign({}, ...entries[name].map((path) => require(path))),
);
const today = copies[order.indexOf('current')];

const as = (tenant) => ({ 'tenant-id': tenant });
const tenantOf = (copy) => copy.MetadataContext.current().firstValue('tenant-id');

function arrive(copy, headers) {
  const request = { headers };
  return copy.httpInbound().handle(request, request, undefined, () => request);
}

const checks = {
  scopes: (one, other) =>
    one.MetadataContext.run(as('A'), () => {
      other.MetadataContext.mergeContext(as('B'), 'EXTEND');
      const closeable = other.MetadataContext.createCloseableContext(as('C'));
      const whileOpen = tenantOf(one);
      closeable.close();
      const fixed = other.MetadataContext.transferMetadataContext(tenantOf);
      const added = other.PropagatedContext.get().plus(new Date());
      return {
        merged: one.MetadataContext.current().valuesByKey('tenant-id'),
        closeable: [whileOpen, tenantOf(one)],
        fixed: one.MetadataContext.run(as('D'), fixed, one),
        element: added.propagate(() => one.PropagatedContext.get().find(Date) !== undefined),
        classes: [
          other.MetadataContext.current() instanceof one.MetadataContext,
          new other.NoScopeError('') instanceof one.NoScopeError,
        ],
      };
    }),

  request(one, other) {
    const request = arrive(one, as('forged'));
    const strict = other.httpInbound({ trust: false, derive: () => ({ variant: 'derived' }) });
    strict.handle(request, request, undefined, () => {});
    return one.runInRequestScope(request, one.MetadataContext.detachedCurrent);
  },

  layers(one, other) {
    const [a, b] = [arrive(one, as('A')), arrive(one, as('B'))];
    // The first release has no guard.
    const { runAsLayer = today.runAsLayer } = one;
    const next = (request) => runAsLayer(request, tenantOf, one);
    return runAsLayer(a, () => other.MetadataContext.run(as('user'), () => [next(a), next(b)]));
  },

  methods: (one, other) =>
    one.MetadataContext.run(as('A'), () => {
      const { current, resume } = today.MetadataContext;
      let resumed;
      void resume(as('resumed'), () => (resumed = tenantOf(other)));
      const outside = today.withoutContext(() => tenantOf(other));
      return [current().requireValue('tenant-id'), current().toFlat(), resumed, outside];
    }),

  forms(one, other) {
    const { run, current } = one.MetadataContext;
    const [json, http, kafka] = run({ 'tenant-id': ['Köln', 'みか'], variant: 'a b' }, () => [
      JSON.stringify(current()),
      one.inject({}),
      one.messageOutbound()()({}),
    ]);
    const resumed = other.MetadataContext.run(JSON.parse(json), other.MetadataContext.current);
    return { json, http, kafka, read: [resumed, other.extract(http), other.extractMessage(kafka)] };
  },
};

function attempt(check, one, other) {
  const configuration = other.configure({ fields: ['Tenant-Id', 'variant'] });
  const result = check(one, other);
  configuration.close();
  return result;
}

const results = Object.entries(checks).map(([name, check]) => [
  name,
  [attempt(check, ...copies), attempt(check, ...copies.toReversed())],
]);
console.log(JSON.stringify(Object.fromEntries(results)));

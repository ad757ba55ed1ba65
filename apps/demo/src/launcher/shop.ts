import axios from 'axios';
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { mkdir, mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Fleet, Service } from '../processes/fleet.js';
import type { Hop, Report } from '../report.js';
import { checkCluster } from './cluster.js';
import { startIssuer } from './issuer.js';
import { APPROVER, FIELDS, type Visit } from './story.js';

/** Relative to the bundle in `dist`. */
const TEMPLATES = fileURLToPath(new URL('../templates/templates.yaml', import.meta.url));
const PATIENCE_MS = 30_000;

const http = axios.create({ proxy: false, timeout: PATIENCE_MS });

export type Shop = Awaited<ReturnType<typeof openShop>>;

/** Starts the four services, and plays their customers, back office and operator. */
export async function openShop(fleet: Fleet, output: string, pageUrl?: string) {
  const brokers = await fleet.brokers();
  if (process.env.KAFKA_BROKERS) await checkCluster(brokers);
  await mkdir(output, { recursive: true });
  const directory = await mkdtemp(join(output, 'run-'));
  const reports: Report[] = [];
  const events = new EventEmitter<{ report: [Report] }>().setMaxListeners(0);
  const shared = {
    METADATA_FIELDS: FIELDS.join(),
    KAFKA_BROKERS: brokers,
    // A real cluster still holds the messages of earlier runs.
    ORDERS_TOPIC: `ctx-demo-${randomUUID()}`,
  };

  const start = (name: string, env: Record<string, string>) =>
    fleet.start(name, {
      script: new URL(`${name}.js`, import.meta.url),
      env: { ...shared, ...env },
      onMessage(report: Report) {
        reports.push(report);
        events.emit('report', report);
      },
    });
  const startOrders = (port: number) =>
    start('orders', { PORT: String(port), DATABASE_FILE: join(directory, 'orders.sqlite') });
  const urlOf = (service: Service) => `http://127.0.0.1:${service.port}`;

  let orders = startOrders(0);
  const issuer = await startIssuer();
  async function startFront() {
    const ORDERS_URL = urlOf(await orders);
    const storefront = await start('storefront', {
      ORDERS_URL,
      ...(pageUrl && { PAGE_URL: pageUrl }),
    });
    const env = { ORDERS_URL, STOREFRONT_URL: urlOf(storefront), ISSUER: issuer.url };
    return { storefront, gateway: await start('gateway', env) };
  }
  const [{ storefront, gateway }, mailer] = await Promise.all([
    startFront(),
    start('mailer', {
      TEMPLATE_HINT_METADATA_FIELD: 'landing-page-source',
      TEMPLATES_FILE: TEMPLATES,
      OUTBOX_DIRECTORY: directory,
    }),
  ]);

  return {
    directory,
    url: urlOf(gateway),
    reports: reports as readonly Report[],
    events,
    emailFile: (orderId: string) => join(directory, `${orderId}.html`),
    pids: async () => ({
      gateway: gateway.pid,
      storefront: storefront.pid,
      orders: (await orders).pid,
      mailer: mailer.pid,
    }),

    /** Gives the order's id. */
    async place({ host, variant, headers, customer, note }: Visit): Promise<string> {
      await orders;
      const { data } = await http.post<{ id: string }>(
        `${urlOf(gateway)}/orders`,
        { customer, note },
        { headers: { ...headers, host }, params: { variant } },
      );
      return data.id;
    },

    async approve(orderId: string): Promise<void> {
      await orders;
      const url = `${urlOf(gateway)}/orders/${encodeURIComponent(orderId)}/approval`;
      const headers = { authorization: `Bearer ${await issuer.tokenFor(APPROVER.name)}` };
      await http.post(url, {}, { headers, params: { variant: APPROVER.variant } });
    },

    async restartOrders(): Promise<void> {
      await (orders = orders.then(async (old) => {
        await old.stop();
        return startOrders(old.port);
      }));
    },

    /** Waits for a hop's report. Undefined when none comes. */
    reportOf(orderId: string, hop: Hop): Promise<Report | undefined> {
      return new Promise((resolve) => {
        const find = () => reports.find((one) => one.orderId === orderId && one.hop === hop);
        const look = () => find() && finish();
        const deadline = setTimeout(finish, PATIENCE_MS);
        function finish() {
          clearTimeout(deadline);
          events.off('report', look);
          resolve(find());
        }
        events.on('report', look);
        look();
      });
    },
  };
}

import type { Hop, Report } from '../report.js';
import { table } from '../table.js';
import { FIELDS } from './story.js';

const LABELS: Record<Hop, string> = {
  storefront: 'storefront (Express)',
  orders: 'orders (Koa)',
  database: 'stored in SQLite',
  approval: 'approval request',
  published: 'restored + EXTEND',
  mailer: 'mailer (Nest)',
};

/** One row for each report, one column for each field. */
export function contextTable(reports: readonly Report[]): string {
  const rows = reports.map(({ hop, context }) => [
    LABELS[hop],
    ...FIELDS.map((field) => context[field]?.join(', ') || '-'),
  ]);
  return table(['hop', ...FIELDS], rows);
}

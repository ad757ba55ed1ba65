import type { Report } from '../src/report.js';
import { byId, element } from './elements.js';

const hops = byId('hops', HTMLOListElement).querySelectorAll('li');
const email = byId('email', HTMLIFrameElement);
const shown = new WeakMap<Element, Report | undefined>();

/** Shows one order's reports and its email. */
export function showJourney(reports: readonly Report[]): void {
  const reportOf = (hop: string | undefined) => reports.findLast((one) => one.hop === hop);
  for (const item of hops) {
    const report = reportOf(item.dataset.hop);
    if (shown.has(item) && shown.get(item) === report) continue;
    shown.set(item, report);
    item.classList.toggle('reached', report !== undefined);
    item.querySelectorAll('.pid, .context').forEach((old) => old.remove());
    if (report) item.append(element('span', 'pid', `pid ${report.pid}`));
    item.append(contextOf(report));
  }

  const mailed = reportOf('mailer');
  byId('template', HTMLElement).textContent = mailed?.template ?? 'not chosen yet';
  byId('no-email', HTMLElement).hidden = mailed !== undefined;
  email.hidden = !mailed;
  const source = mailed ? `/emails/${encodeURIComponent(mailed.orderId)}` : 'about:blank';
  if (email.getAttribute('src') !== source) email.src = source;
}

function contextOf(report: Report | undefined): HTMLElement {
  if (!report) return element('div', 'context blank', 'Not reached yet');
  const fields = Object.entries(report.context).filter(([, values]) => values.length > 0);
  if (fields.length === 0) return element('div', 'context blank', 'Empty context');
  const chips = fields.map(([name, values]) => {
    const chip = element(
      'div',
      'chip',
      element('dt', '', name),
      ...values.map((value) => element('dd', '', value)),
    );
    chip.dataset.field = name;
    return chip;
  });
  return element('dl', 'context', ...chips);
}

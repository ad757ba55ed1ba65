import type { Report } from '../src/report.js';
import { byId } from './elements.js';
import { showJourney } from './journey.js';

const form = byId('order', HTMLFormElement);
const place = byId('place', HTMLButtonElement);
const approve = byId('approve', HTMLButtonElement);
const restart = byId('restart', HTMLButtonElement);
const connection = byId('connection', HTMLElement);
const error = byId('error', HTMLElement);

let reports: Report[] = [];
let restarted = '';
let busy = false;

/** In the address, so that a reload keeps the order. */
const currentOrder = () => location.hash.slice(1);

function render(): void {
  const own = reports.filter(({ orderId }) => orderId === currentOrder());
  const reached = new Set(own.map(({ hop }) => hop));
  const waiting = reached.has('database') && !reached.has('published');
  showJourney(own);
  place.disabled = restart.disabled = busy;
  approve.disabled = busy || !waiting;

  let status = 'No order yet.';
  if (waiting) status = 'The order waits in the database.';
  if (reached.has('published')) status = 'The order is approved.';
  byId('status', HTMLElement).textContent = `${status}\n${restarted}`.trim();
}

async function post<Answer>(path: string, body: object = {}): Promise<Answer> {
  const response = await fetch(path, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  }).catch(() => {
    throw new Error('The demo does not answer. Run npm start -- --serve again.');
  });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()) as Answer;
}

async function act(action: () => Promise<unknown>): Promise<void> {
  busy = true;
  error.textContent = '';
  render();
  await action().catch((cause: Error) => (error.textContent = cause.message));
  busy = false;
  render();
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  const { campaign, variant, customer, note, forge } = Object.fromEntries(new FormData(form));
  const visit = { campaign, variant: variant || undefined, customer, note, forge: Boolean(forge) };
  void act(async () => {
    location.hash = (await post<{ id: string }>('/api/orders', visit)).id;
    restarted = '';
  });
});

approve.addEventListener('click', () => {
  void act(() => post(`/api/orders/${encodeURIComponent(currentOrder())}/approval`));
});

restart.addEventListener('click', () => {
  void act(async () => {
    restarted = `Restarted as pid ${(await post<{ pid: number }>('/api/restart')).pid}.`;
  });
});

const stream = new EventSource('/api/reports');
stream.addEventListener('open', () => {
  // Each connection begins with every report so far.
  reports = [];
  connection.textContent = connection.dataset.state = 'Live';
  render();
});
stream.addEventListener('error', () => {
  connection.textContent = connection.dataset.state = 'Offline';
});
stream.addEventListener('message', ({ data }: MessageEvent<string>) => {
  reports.push(JSON.parse(data) as Report);
  render();
});
addEventListener('hashchange', render);
render();

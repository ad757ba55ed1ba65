import type { Fleet, Service } from '@ctx/demo/fleet';
import type { Entry, Measure } from '../entry.js';
import type { Ledger } from './ledger.js';

export interface Watched extends Service {
  /** Every earlier entry is in the ledger when this resolves. Ask for one thing at a time. */
  measure(what: Measure): Promise<number>;
}

export async function startWatched(
  fleet: Fleet,
  ledger: Ledger,
  name: 'edge' | 'relay' | 'consumer',
  env: Record<string, string>,
): Promise<Watched> {
  let onMeasured: ((amount: number) => void) | undefined;
  const service = await fleet.start(name, {
    script: new URL(`${name}.js`, import.meta.url),
    env,
    execArgv: ['--expose-gc'],
    onMessage({ entries }: { entries: Entry[] }) {
      for (const entry of entries) {
        if (entry[0] === 'measured') onMeasured?.(entry[1]);
        else ledger.add(entry);
      }
    },
  });
  return {
    ...service,
    measure: (what) =>
      new Promise((resolve, reject) => {
        setTimeout(reject, 60_000, new Error(`The service ${name} does not answer.`));
        onMeasured = resolve;
        service.send({ measure: what });
      }),
  };
}

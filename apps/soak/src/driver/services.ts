import type { Fleet, Service } from '@ctx/demo/fleet';
import type { Entry } from '../entry.js';
import type { Ledger } from './ledger.js';

export interface Watched extends Service {
  /** Heap bytes after garbage collection. Every earlier entry is in the ledger by then. */
  heap(): Promise<number>;
}

export async function startWatched(
  fleet: Fleet,
  ledger: Ledger,
  name: 'edge' | 'relay' | 'consumer',
  env: Record<string, string>,
): Promise<Watched> {
  let onHeap: ((bytes: number) => void) | undefined;
  const service = await fleet.start(name, {
    script: new URL(`${name}.js`, import.meta.url),
    env,
    execArgv: ['--expose-gc'],
    onMessage({ entries }: { entries: Entry[] }) {
      for (const entry of entries) {
        if (entry[0] === 'heap') onHeap?.(entry[1]);
        else ledger.add(entry);
      }
    },
  });
  return {
    ...service,
    heap: () =>
      new Promise((resolve, reject) => {
        setTimeout(reject, 60_000, new Error(`The service ${name} does not answer.`));
        onHeap = resolve;
        service.send({ measure: 'heap' });
      }),
  };
}

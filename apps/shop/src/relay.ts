import type { Producer } from 'kafkajs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from './database.js';
import { log } from './log.js';
import { sendOutbox } from './outbox.js';

/** Sends the outbox four times a second. The result stops that, after the batch that is under way. */
export function startRelay(db: Database, producer: Producer): () => Promise<void> {
  let isStopped = false;
  async function relay(): Promise<void> {
    while (!isStopped) {
      await sendOutbox(db, producer).catch((error) => log.error(error, 'outbox not sent'));
      await sleep(250);
    }
  }
  const running = relay();
  return () => {
    isStopped = true;
    return running;
  };
}

import { setting } from '@ctx/demo/supervised';

export const GROUP = setting('SOAK_NAME');

/** A fetch from the local broker gives one message of each partition, and a topic has four. */
export const TOPICS = Array.from({ length: 16 }, (_, at) => `${GROUP}-${at}`);

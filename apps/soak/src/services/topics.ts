import { setting } from '@ctx/demo/supervised';

export const GROUP = setting('SOAK_NAME');

/** The local broker searches a partition from its start on each fetch, so short ones are faster. */
export const TOPICS = Array.from({ length: 16 }, (_, at) => `${GROUP}-${at}`);

import { CONCURRENCY } from './driver/plan.js';

// The local broker walks a partition from its oldest message to find each one that is fetched, so
// a long partition slows every request. It has no setting for this, and no way to delete messages.
// It does drop a partition's oldest ones past 5 MB, read or not, so padding keeps partitions short.

const KEPT_BYTES = 5 * 1024 * 1024;

export const PADDING = ' '.repeat(4096);

/** The broker drops no unread message, even if all that wait are in one partition. */
export const MOST_UNDELIVERED = Math.floor(KEPT_BYTES / (PADDING.length + 512)) - CONCURRENCY;

import type { IncomingMessage } from 'node:http';

/** What `trust` and `derive` get: the part of a request that HTTP/1 and HTTP/2 have in common. */
export type ServerRequest = Pick<
  IncomingMessage,
  'headers' | 'rawHeaders' | 'method' | 'url' | 'socket'
>;

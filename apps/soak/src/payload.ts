export const FIELDS = ['tenant-id', 'request-id', 'processes'];

export const SESSION_SECRET = 'soak';

export const FAULTS = [
  'client abort',
  'Express handler error',
  'Koa handler error',
  'connection reset',
  'Nest handler error',
] as const;

export type Fault = (typeof FAULTS)[number];

/** Fields without values are left out. */
export type Expected = Record<string, string[]>;

export interface Payload {
  id: number;
  /** The context that every hop must see with this payload. */
  expected: Expected;
  /** Strikes on the first attempt only. */
  fault?: Fault | undefined;
}

/** Thrown on purpose. Any other error fails the soak. */
export class InjectedError extends Error {
  constructor(readonly payload: Payload) {
    super(payload.fault);
  }
}

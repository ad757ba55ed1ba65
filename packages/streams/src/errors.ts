import { shareAcrossCopies } from '@ctx/core/adapter';

/**
 * A body is larger than `maxBytes`, or one side of a split fell more than `maxLagBytes` behind.
 *
 * @example if (error instanceof StreamLimitError) res.status(error.status).send(error.message);
 */
export class StreamLimitError extends Error {
  static {
    shareAcrossCopies(this, 'StreamLimitError');
  }
  override readonly name = 'StreamLimitError';
  readonly code: 'CTX_BODY_TOO_LARGE' | 'CTX_LAG_EXCEEDED';
  /** For the error handlers of Express, Koa and Fastify. */
  readonly status: number;
  readonly expose: boolean;

  constructor(code: StreamLimitError['code'], message: string) {
    super(message);
    this.code = code;
    this.expose = code === 'CTX_BODY_TOO_LARGE';
    this.status = this.expose ? 413 : 500;
  }
}

/**
 * The input of `jsonRecords` cannot be read from `offset` on. The message quotes none of it.
 *
 * @example if (error instanceof JsonRecordError) log(error.code, error.offset);
 */
export class JsonRecordError extends Error {
  static {
    shareAcrossCopies(this, 'JsonRecordError');
  }
  override readonly name = 'JsonRecordError';
  readonly code:
    | 'CTX_JSON_ENCODING'
    | 'CTX_JSON_SYNTAX'
    | 'CTX_JSON_CUT_OFF'
    | 'CTX_JSON_TOO_LARGE'
    | 'CTX_JSON_TOO_DEEP';
  /** In bytes from 0: the start of the bad record, or a stray byte between records. */
  readonly offset: number;
  /** For the error handlers of Express, Koa and Fastify. */
  readonly status: number;
  readonly expose = true;

  constructor(code: JsonRecordError['code'], offset: number, message: string) {
    super(message);
    this.code = code;
    this.offset = offset;
    this.status = code === 'CTX_JSON_TOO_LARGE' ? 413 : 400;
  }
}

/**
 * `forEachRecord` stopped at a record. `cause` is what its `derive` or handler threw.
 *
 * @example if (error instanceof RecordFailedError) log(error.index, error.cause);
 */
export class RecordFailedError extends Error {
  static {
    shareAcrossCopies(this, 'RecordFailedError');
  }
  override readonly name = 'RecordFailedError';
  readonly code = 'CTX_RECORD_FAILED';
  /** Counted from 0. */
  readonly index: number;
  /**
   * The status of the cause if that is a `RequestRejectedError`, 400 for a value that a context
   * cannot hold, and otherwise 500.
   */
  readonly status: number;
  readonly expose: boolean;

  constructor(index: number, cause: unknown) {
    const { message, status, code } = Object(cause) as Record<string, unknown>;
    super(`Record ${index + 1} failed${typeof message === 'string' ? `: ${message}` : '.'}`, {
      cause,
    });
    this.index = index;
    // The status of an HTTP client's error is another server's, and says nothing of this input.
    const rejected = code === 'CTX_REQUEST_REJECTED' ? Number(status) : 500;
    this.status = code === 'CTX_INVALID_METADATA' ? 400 : rejected;
    this.expose = this.status < 500;
  }
}

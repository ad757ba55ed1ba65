import { shareAcrossCopies } from '@ctx/core/adapter';

/**
 * An upstream gave no answer. The message is for the caller, and `cause` says what happened.
 *
 * @example const fallback: Filter = { failure: (error) => (error instanceof UpstreamError ? sorry() : undefined) };
 */
export class UpstreamError extends Error {
  static {
    shareAcrossCopies(this, 'UpstreamError');
  }
  override readonly name = 'UpstreamError';
  readonly code: 'CTX_UPSTREAM_FAILED' | 'CTX_UPSTREAM_TIMEOUT';
  readonly status: 502 | 504;
  readonly expose = true;
  /** The upstream's origin. */
  readonly upstream: string;

  constructor(upstream: string, status: 502 | 504, options?: ErrorOptions) {
    super(`The upstream ${status === 504 ? 'did not answer in time' : 'failed'}.`, options);
    this.code = status === 504 ? 'CTX_UPSTREAM_TIMEOUT' : 'CTX_UPSTREAM_FAILED';
    this.status = status;
    this.upstream = upstream;
  }
}

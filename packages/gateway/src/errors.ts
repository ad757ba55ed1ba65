const BRAND = Symbol.for('@ctx/gateway/UpstreamError');

/**
 * An upstream gave no answer. The message is for the caller, and `cause` says what happened.
 *
 * @example const fallback: Filter = { failure: (error) => (error instanceof UpstreamError ? sorry() : undefined) };
 */
export class UpstreamError extends Error {
  // The ESM and CJS builds each have their own class, and `instanceof` must hold across them.
  static {
    Object.defineProperty(this.prototype, BRAND, { value: true });
    Object.defineProperty(this, Symbol.hasInstance, {
      value: (value: unknown) => BRAND in Object(value),
    });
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

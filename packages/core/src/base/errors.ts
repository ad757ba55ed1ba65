import { shareAcrossCopies } from './across-copies.js';

/** A variable, `configure()` or an adapter's option is wrong. */
export class ConfigurationError extends Error {
  static {
    shareAcrossCopies(this, 'ConfigurationError');
  }
  override readonly name = 'ConfigurationError';
  readonly code = 'CTX_CONFIGURATION';
}

/** The variable that should name a key is not set. */
export class KeyConfigurationMissingError extends Error {
  static {
    shareAcrossCopies(this, 'KeyConfigurationMissingError');
  }
  override readonly name = 'KeyConfigurationMissingError';
  readonly code = 'CTX_KEY_CONFIGURATION_MISSING';
}

/** Code wrote something that a context cannot hold. Nothing was changed. */
export class InvalidMetadataError extends Error {
  static {
    shareAcrossCopies(this, 'InvalidMetadataError');
  }
  override readonly name = 'InvalidMetadataError';
  readonly code = 'CTX_INVALID_METADATA';
}

/** Something that needs a scope was called outside any. */
export class NoScopeError extends Error {
  static {
    shareAcrossCopies(this, 'NoScopeError');
  }
  override readonly name = 'NoScopeError';
  readonly code = 'CTX_NO_SCOPE';
}

/** An element of a `PropagatedContext` is absent, or cannot be used this way. */
export class ContextElementError extends Error {
  static {
    shareAcrossCopies(this, 'ContextElementError');
  }
  override readonly name = 'ContextElementError';
  readonly code = 'CTX_CONTEXT_ELEMENT';
}

/**
 * A caller's metadata is refused. It has the properties from which Express, Koa, Fastify and Nest
 * make a response, so `derive` may throw one too.
 *
 * @example throw new RequestRejectedError('The host names no tenant.', 400);
 */
export class RequestRejectedError extends Error {
  static {
    shareAcrossCopies(this, 'RequestRejectedError');
  }
  override readonly name = 'RequestRejectedError';
  readonly code = 'CTX_REQUEST_REJECTED';
  readonly expose = true;
  readonly status: number;
  readonly statusCode: number;

  constructor(message: string, status: number, options?: ErrorOptions) {
    super(message, options);
    // Plain JavaScript may give none, and Node throws when it is to send that.
    this.status = this.statusCode = status >= 200 && status <= 999 ? status : 500;
  }
}

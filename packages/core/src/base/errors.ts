import { shareAcrossCopies } from './across-copies.js';
import { isRecord, kindOf, quote } from './describe.js';

/** An environment variable, an option of `configure()` or an option of an adapter is wrong. */
export class ConfigurationError extends Error {
  static {
    shareAcrossCopies(this, 'ConfigurationError');
  }
  override readonly name = 'ConfigurationError';
  readonly code = 'CTX_CONFIGURATION';
}

/** The property or environment variable that should hold the name of a key is not set. */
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

/** A field that must have exactly one value has none, or several. */
export class MissingMetadataError extends Error {
  static {
    shareAcrossCopies(this, 'MissingMetadataError');
  }
  override readonly name = 'MissingMetadataError';
  readonly code = 'CTX_MISSING_METADATA';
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
 * Refuses a request with an HTTP status. Express, Koa, Fastify and Nest make a response from it.
 * Throw one from `derive` to turn a caller away.
 *
 * @example throw new RequestRejectedError('Sign in.', 401, { headers: { 'WWW-Authenticate': 'Bearer' } });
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
  /** Headers for the response, if any were given. */
  declare readonly headers?: Readonly<Record<string, string>>;

  constructor(
    message: string,
    status: number,
    options?: ErrorOptions & { headers?: Readonly<Record<string, string>> | undefined },
  ) {
    super(message, options);
    // Plain JavaScript may give none, and Node throws when it is to send that.
    this.status = this.statusCode = status >= 200 && status <= 999 ? status : 500;
    if (options?.headers) this.headers = checkHeaders(options.headers);
  }
}

/** A refusal may be written straight to a socket, where a line break would start another header. */
function checkHeaders(headers: Readonly<Record<string, string>>): Record<string, string> {
  if (!isRecord(headers)) {
    throw new TypeError(`The headers of a refusal must be a plain object, not ${kindOf(headers)}.`);
  }
  const entries = Object.entries(headers).map(([name, given]): [string, string] => {
    const value = typeof given === 'number' ? String(given) : given;
    if (/^[\w.-]+$/.test(name) && typeof value === 'string' && /^[ -~]*$/.test(value)) {
      if (!/^(content-length|transfer-encoding|connection)$/i.test(name)) return [name, value];
      throw new TypeError(`A refusal cannot set ${name}, as the server does that. Remove it.`);
    }
    throw new TypeError(
      `The header ${quote(name)} of a refusal cannot be sent. Its name may have letters, digits, ` +
        '"-", "_" and ".", and its value must be one line of ASCII text.',
    );
  });
  return Object.fromEntries(entries);
}

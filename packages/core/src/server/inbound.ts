import { ConfigurationError, RequestRejectedError } from '../base/errors.js';
import { checkFunction, checkOptionNames, synchronous } from '../base/option-checks.js';
import { trace } from '../base/trace.js';
import { fieldList } from '../config/field-lists.js';
import { checkSettings, settings } from '../config/in-force.js';
import {
  contextOf,
  EMPTY,
  MetadataContext,
  toContext,
  type MetadataInput,
} from '../context/metadata-context.js';
import { describeUnmet } from '../context/missing-value.js';
import { storage, type Scope } from '../context/scope.js';
import { parseFieldNames } from '../fields/field-names.js';
import { NO_FIELDS, type Fields } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { unmetFinder, type RequiredFields } from '../required/required-fields.js';
import { HTTP, plainHeaders } from '../wire/http-headers.js';
import { readFields, type OverLimit } from '../wire/read-headers.js';
import { isThenable, mergeDerived, outliveSocketErrors, resetFields } from './derive.js';
import { echoHeaders, echoOnWriteHead, type InboundResponse } from './echo.js';
import { beginLayer } from './guard/layers.js';
import { watchForLeaks } from './leaks/watch.js';
import {
  innermostScope,
  isCopy,
  openRequestScope,
  scopeOf,
  type InboundRequest,
} from './request-scope.js';
import { refusalLine, requestLine } from './trace-lines.js';
import { untrustedRemover, type TrustedFields } from './trust.js';

/** The options of every server adapter. `Request` is the framework's request object. */
export interface InboundOptions<Request> {
  /**
   * The fields that a caller may set. Default: all. The headers of the other fields are ignored,
   * and removed from the request.
   */
  trust?: TrustedFields | ((request: Request) => TrustedFields) | undefined;
  /**
   * Gives fields from the request, such as the tenant of a token. It may be async. Its values
   * replace those that the caller sent.
   */
  derive?: ((request: Request) => MetadataInput | PromiseLike<MetadataInput>) | undefined;
  /**
   * The fields that must have exactly one value after `trust` and `derive`. Otherwise the request
   * gets status 400.
   */
  required?: RequiredFields<Request> | undefined;
  /** Fields to copy to the response, with the values they have when its headers are sent. */
  echo?: readonly FieldName[] | undefined;
}

/** What the adapter itself can do. */
export interface Abilities {
  /**
   * Set this if `next` may be called after `handle` has returned. Only then may `derive` be async.
   */
  canWait?: boolean | undefined;
}

export interface HttpInbound<Request, CanWait extends boolean = false> {
  /**
   * Calls `next` in the request's scope, with an error if the request is refused or an option's
   * function threw. Pass that error to the framework; the scope is then empty. It gives the result
   * of `next`, or a promise of it if `derive` gave a promise.
   *
   * @param request What the functions among the options get.
   * @param raw The request whose headers are read. It identifies the request from here on.
   * @param response The Node response, if there is one, for its events and for `echo`.
   */
  handle<Result>(
    request: Request,
    raw: InboundRequest,
    response: InboundResponse | undefined,
    next: (error?: Error) => Result,
  ): CanWait extends true ? Result | Promise<Awaited<Result>> : Result;
  /** What `echo` gives for the current context, for a server that has no Node response. */
  echoHeaders(): Record<string, string>;
}

/** One request on its way through one `httpInbound`. */
interface Passage<Request> {
  readonly request: Request;
  readonly raw: InboundRequest;
  readonly response: InboundResponse | undefined;
  readonly scope: Scope;
  /** The context of its headers. Undefined if an earlier middleware has read those. */
  read: MetadataContext | undefined;
  removed: ReadonlySet<string> | undefined;
}

/**
 * The receiving side of an HTTP server adapter. Call `handle` of the result for each request: it
 * opens a scope, reads the headers, and applies `trust`, `derive`, `required` and `echo`.
 *
 * @example
 * const inbound = httpInbound(options, { canWait: true });
 * app.use((req, res, next) => void inbound.handle(req, req, res, next));
 */
export function httpInbound<Request>(options?: InboundOptions<Request>): HttpInbound<Request>;
export function httpInbound<Request>(
  options: InboundOptions<Request> | undefined,
  abilities: Abilities | undefined,
): HttpInbound<Request, true>;
export function httpInbound<Request>(
  options: InboundOptions<Request> = {},
  abilities: Abilities = {},
): HttpInbound<Request, boolean> {
  checkInboundOptions(options);
  const { trust = true, derive, required, echo = [] } = options;
  const removeUntrusted = untrustedRemover(trust);
  const findUnmet = required === undefined ? undefined : unmetFinder(required);
  const echoNames = parseFieldNames(echo, 'The option echo');
  const echoed = fieldList('echo', echoNames);

  /** Applies `trust`, and reads the headers. */
  function begin(passage: Passage<Request>, isNew: boolean): void {
    const { request, raw, response, scope } = passage;
    if (settings().checkLeaks && isNew && response) watchForLeaks(scope, response as object);
    // Reading the list reports a name that is no field, also for a request that gets no answer.
    if (echoNames.length > 0) echoed();
    const removed = (passage.removed = removeUntrusted(request, raw));
    if (isNew) {
      const fields = readFields(plainHeaders(raw.headers), HTTP, refuseOverLimit);
      scope.metadata = passage.read = MetadataContext.of(fields);
    } else if (removed?.size) {
      // A second, stricter middleware takes back what the caller set, and keeps what code wrote.
      resetFields(scope, removed, scope.root?.vouched ?? NO_FIELDS);
    }
  }

  /** Merges what `derive` gave, and applies `required`. Gives the refusal, if there is one. */
  function finish(passage: Passage<Request>, given: MetadataInput): Error | undefined {
    const { request, raw, scope, read, removed } = passage;
    try {
      const derived = mergeDerived(scope, given, required !== undefined);
      const unmet = findUnmet?.(contextOf(scope).fields, request);
      if (unmet !== undefined) throw unmetRefusal(raw, contextOf(scope).fields, unmet);
      trace?.(requestLine(raw, read, removed, derive && toContext(derived)));
      return undefined;
    } catch (cause) {
      return refuse(passage, cause);
    }
  }

  function enter(passage: Passage<Request>, isNew: boolean, next: (error?: Error) => unknown) {
    let derived: ReturnType<NonNullable<typeof derive>>;
    try {
      begin(passage, isNew);
      derived = derive?.(passage.request);
      if (!abilities.canWait && derive) synchronous(derived, 'derive');
    } catch (cause) {
      return next(refuse(passage, cause));
    }
    const goOn = (error: Error | undefined) => (error ? next(error) : next());
    if (!isThenable(derived)) return goOn(finish(passage, derived));

    if (!passage.response) outliveSocketErrors(passage.raw);
    // `derive` may have left a closeable context open, so the request's scope is entered anew.
    const inScope = (step: () => Error | undefined) =>
      storage.run(passage.scope, () => goOn(step()));
    return Promise.resolve(derived).then(
      (given) => inScope(() => finish(passage, given)),
      (cause: unknown) => inScope(() => refuse(passage, cause)),
    );
  }

  return {
    handle(request, raw, response, next) {
      const known = scopeOf(raw);
      const root = known ?? openRequestScope(raw, response);
      const scope = known ? scopeOfLaterUse(raw, root) : root;
      if (response && echoNames.length > 0) {
        echoOnWriteHead(response, () => echoHeaders(echoed(), contextOf(innermostScope(root))));
      }
      const passage = { request, raw, response, scope, read: undefined, removed: undefined };
      return storage.run(scope, enter, passage, !known, next) as ReturnType<typeof next>;
    },
    echoHeaders: () => echoHeaders(echoed(), MetadataContext.current()),
  };
}

function checkInboundOptions<Request>(options: InboundOptions<Request>): void {
  if ('headers' in Object(options)) {
    throw new ConfigurationError(
      'The adapter got a request in place of its options. Call it: app.use(metadataContext()).',
    );
  }
  checkOptionNames(options, ['trust', 'derive', 'required', 'echo'], 'a server adapter');
  const { trust, derive, required } = options;
  checkFunction(derive, 'derive');
  if (required !== undefined && derive && trust === undefined) {
    throw new ConfigurationError(
      'With the options required and derive, also set trust. By default a caller may set every ' +
        'field, so its header would stand in for a value that derive does not find. List the ' +
        "fields that callers may set, such as trust: ['campaign'], or write trust: false.",
    );
  }
  checkSettings();
}

function scopeOfLaterUse(raw: InboundRequest, root: Scope): Scope {
  return isCopy(raw) ? innermostScope(root) : beginLayer(root, storage.getStore());
}

const refuseOverLimit: OverLimit = (_field, message) => {
  throw new RequestRejectedError(message, 431);
};

function unmetRefusal(raw: InboundRequest, fields: Fields, field: string): RequestRejectedError {
  const isPreflight =
    (raw as { method?: string }).method === 'OPTIONS' &&
    'access-control-request-method' in plainHeaders(raw.headers);
  const hint = isPreflight
    ? ' This is a CORS preflight, which has no such field. Mount the CORS middleware before metadataContext().'
    : '';
  return new RequestRejectedError(describeUnmet(fields, field) + hint, 400);
}

/** Empties the request's context, so that no error handler acts on half of one. */
function refuse({ raw, response, scope }: Passage<unknown>, cause: unknown): Error {
  // A framework would take a thrown undefined or 'route' for "go on".
  const error =
    typeof cause === 'object' && cause !== null
      ? (cause as Error)
      : new Error('The trust, derive or required function failed.', { cause });
  trace?.(refusalLine(raw, error));
  const root = scope.root ?? scope;
  root.metadata = scope.metadata = EMPTY;
  root.vouched = NO_FIELDS;
  // An app's own error handler would not look for them on the error.
  if (error instanceof RequestRejectedError && response && !response.headersSent) {
    for (const header of Object.entries(error.headers ?? {})) response.setHeader(...header);
  }
  return error;
}

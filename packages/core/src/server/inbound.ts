import { isRecord, kindOf } from '../base/describe.js';
import { ConfigurationError, InvalidMetadataError, RequestRejectedError } from '../base/errors.js';
import { checkFunction, checkOptionNames, synchronous } from '../base/option-checks.js';
import { trace } from '../base/trace.js';
import { checkSettings, settings } from '../config/in-force.js';
import { judgeOption } from '../config/likely-mistakes.js';
import {
  contextOf,
  EMPTY,
  mergeInto,
  MetadataContext,
  toContext,
  type MetadataInput,
} from '../context/metadata-context.js';
import { storage, type Scope } from '../context/scope.js';
import { parseFieldNames } from '../fields/field-names.js';
import { NO_FIELDS, textOf, type Layout } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { HTTP, plainHeaders } from '../wire/http-headers.js';
import { readFields, type OverLimit } from '../wire/read-headers.js';
import { echoHeaders, echoOnWriteHead, type InboundResponse } from './echo.js';
import { guardFramework } from './guards/frameworks.js';
import { nextLayerScope } from './layers.js';
import { watchForLeaks } from './leaks/watch.js';
import {
  innermostScope,
  isCopy,
  openRequestScope,
  scopeOf,
  type InboundRequest,
} from './request-scope.js';
import { refusalLine, requestLine } from './trace-lines.js';
import { lowerCase, untrustedRemover, type TrustedFields } from './trust.js';

/** The options of every server adapter. `Request` is the framework's request object. */
export interface InboundOptions<Request> {
  /** Which fields a caller may set. Default: all. The others are removed from the request too. */
  trust?: TrustedFields | ((request: Request) => TrustedFields) | undefined;
  /** Context made from the request, merged with `REPLACE`. An invalid value gets status 400. */
  derive?: ((request: Request) => MetadataInput) | undefined;
  /** Fields to copy to the response, with the values they have when its headers are sent. */
  echo?: readonly FieldName[] | undefined;
}

export interface HttpInbound<Request> {
  /**
   * Calls `next` in the request's scope, with an error if the request is refused or an option's
   * function threw. Pass that error to the framework; the scope is then empty.
   *
   * @param request What `trust` and `derive` get.
   * @param raw The request whose headers are read. It identifies the request from here on.
   * @param response The Node response, if there is one, for its events and for `echo`.
   */
  handle<Result>(
    request: Request,
    raw: InboundRequest,
    response: InboundResponse | undefined,
    next: (error?: Error) => Result,
  ): Result;
  /** What `echo` gives for the current context, for a server that has no Node response. */
  echoHeaders(): Record<string, string>;
}

const refuse: OverLimit = (_field, message) => {
  throw new RequestRejectedError(message, 431);
};

/**
 * The whole of a server adapter but the framework's glue.
 *
 * @example
 * const inbound = httpInbound(options);
 * app.use((req, res, next) => inbound.handle(req, req, res, next));
 */
export function httpInbound<Request>(options: InboundOptions<Request> = {}): HttpInbound<Request> {
  if ('headers' in Object(options)) {
    throw new ConfigurationError(
      'The adapter got a request in place of its options. Call it: app.use(metadataContext()).',
    );
  }
  checkOptionNames(options, ['trust', 'derive', 'echo'], 'a server adapter');
  const { trust = true, derive, echo = [] } = options;
  checkFunction(derive, 'derive');
  checkSettings();
  const removeUntrusted = untrustedRemover(trust);
  const echoNames = parseFieldNames(echo, 'The option echo');
  const echoed = lowerCase(echoNames);
  let judged: Layout | undefined;

  function enter<Result>(
    request: Request,
    raw: InboundRequest,
    response: InboundResponse | undefined,
    scope: Scope,
    isNew: boolean,
    next: (error?: Error) => Result,
  ): Result {
    const root = scope.root ?? scope;
    try {
      const { layout, checkLeaks } = settings();
      if (checkLeaks && isNew && response) watchForLeaks(root, response as object);
      if (judged !== layout) {
        judged = layout;
        judgeOption('echo', echoNames, layout);
      }
      const removed = removeUntrusted(request, raw);
      if (isNew) {
        scope.metadata = MetadataContext.of(readFields(plainHeaders(raw.headers), HTTP, refuse));
      } else if (removed?.size) {
        for (const each of new Set([root, scope])) distrust(each, removed);
      }
      const read = contextOf(scope);
      const derived = derive && mergeDerived(root, scope, synchronous(derive(request), 'derive'));
      trace?.(requestLine(raw, isNew ? read : undefined, removed, derived));
    } catch (cause) {
      trace?.(refusalLine(raw, toError(cause)));
      root.metadata = scope.metadata = EMPTY;
      root.vouched = NO_FIELDS;
      return next(toError(cause));
    }
    return next();
  }

  return {
    handle(request, raw, response, next) {
      guardFramework(request, raw);
      const known = scopeOf(raw);
      const root = known ?? openRequestScope(raw, response);
      const scope = known ? scopeOfLaterUse(raw, root) : root;
      if (response && echoed.size > 0) {
        echoOnWriteHead(response, () => echoHeaders(echoed, contextOf(innermostScope(root))));
      }
      const isBare = (request as unknown) === raw && !('app' in raw);
      const result = storage.run(scope, () => enter(request, raw, response, scope, !known, next));
      // On a server's own request, Express has shown itself only now, before any layer has waited.
      if (isBare) guardFramework(request, raw);
      return result;
    },
    echoHeaders: () => echoHeaders(echoed, MetadataContext.current()),
  };
}

function scopeOfLaterUse(raw: InboundRequest, root: Scope): Scope {
  return isCopy(raw) ? innermostScope(root) : nextLayerScope(root, storage.getStore());
}

/** For a second, stricter middleware: takes back what the caller set, and keeps what code wrote. */
function distrust(scope: Scope, fields: ReadonlySet<string>): void {
  const { layout, texts } = contextOf(scope).fields;
  const vouched = scope.root?.vouched ?? NO_FIELDS;
  scope.metadata = MetadataContext.of({
    layout,
    texts: layout.names.map((name, position) =>
      fields.has(name.toLowerCase()) ? textOf(vouched, name) : (texts[position] ?? ''),
    ),
    ascii: false,
  });
}

function mergeDerived(root: Scope, scope: Scope, derived: MetadataInput): MetadataContext {
  if (derived == null) return EMPTY;
  if (!isRecord(derived)) {
    throw new ConfigurationError(
      `The derive function returned ${kindOf(derived)}. Return an object: { 'tenant-id': value }.`,
    );
  }
  try {
    const context = toContext(derived);
    mergeInto(root, context, 'REPLACE');
    if (scope !== root) mergeInto(scope, context, 'REPLACE');
    return context;
  } catch (cause) {
    if (!(cause instanceof InvalidMetadataError)) throw cause;
    throw new RequestRejectedError(cause.message, 400, { cause });
  }
}

// A framework would take a thrown undefined or 'route' for "go on".
function toError(cause: unknown): Error {
  if (typeof cause === 'object' && cause !== null) return cause as Error;
  return new Error('The trust or derive function failed.', { cause });
}

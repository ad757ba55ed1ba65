import { InvalidMetadataError, RequestRejectedError } from '@ctx/core';

const TEXT_HEADERS = {
  'content-type': 'text/plain; charset=utf-8',
  'x-content-type-options': 'nosniff',
};

/** Not in the standard; what proxies log for a caller who left. Nobody receives it. */
export const CALLER_LEFT = 499;

/** What the caller is told of a failure: the message of an error with `status` and `expose`, or nothing. */
export function toldOf(error: unknown): { status: number; text: string } {
  const { status, expose, message } = Object(error) as Record<string, unknown>;
  const known = expose === true && typeof status === 'number' && status >= 400 && status < 600;
  return known
    ? { status, text: `${String(message)}\n` }
    : { status: 500, text: 'The gateway failed.\n' };
}

/** The body is the gateway's own text, whatever a refusal's headers say of it. */
export function failureHeaders(error: unknown): Record<string, string> {
  const own = Object.entries((error instanceof RequestRejectedError && error.headers) || {});
  const lowered = own.map(([name, value]) => [name.toLowerCase(), value] as const);
  // A cache may be set to keep errors, and would show one caller's refusal to the next.
  return { 'cache-control': 'no-store', ...Object.fromEntries(lowered), ...TEXT_HEADERS };
}

const NO_ROOM = Symbol.for('@ctx/core/no-room');

/** A caller can fill the context through a rule, so a merge that finds no room is the caller's fault. */
export function asRefusalIfFull(cause: unknown): unknown {
  const isFull = cause instanceof InvalidMetadataError && Reflect.get(cause, NO_ROOM) === true;
  return isFull ? new RequestRejectedError(cause.message, 431, { cause }) : cause;
}

export function failureResponse(error: unknown): Response {
  const { status, text } = toldOf(error);
  return new Response(text, { status, headers: failureHeaders(error) });
}

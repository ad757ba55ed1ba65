export const FAILURE_HEADERS = {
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

export function failureResponse(error: unknown): Response {
  const { status, text } = toldOf(error);
  return new Response(text, { status, headers: FAILURE_HEADERS });
}

/** What the caller is told of a failure: the message of an error with `status` and `expose`, or nothing. */
export function failureResponse(error: unknown): Response {
  const { status, expose, message } = Object(error) as Record<string, unknown>;
  const known = expose === true && typeof status === 'number' && status >= 400 && status < 600;
  return new Response(`${known ? String(message) : 'The gateway failed.'}\n`, {
    status: known ? status : 500,
    headers: { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' },
  });
}

export type Method = (...args: unknown[]) => unknown;

/**
 * Has `wrapper` called in place of a method of one request or response. A test's double may lack
 * the method, or have a spy there, which must still look like one.
 */
export function intercept(
  target: object,
  name: string,
  wrapper: (method: Method, self: unknown, args: unknown[]) => unknown,
): void {
  const methods = target as Record<string, Method | undefined>;
  const method = methods[name];
  if (typeof method === 'function') methods[name] = new Proxy(method, { apply: wrapper });
}

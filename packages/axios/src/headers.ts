export type Headers = Record<string, unknown>;

/** The length and the first letter tell most names apart, for less than `toLowerCase()` costs. */
const isCalled = (key: string, name: string) =>
  key.length === name.length &&
  (key.charCodeAt(0) | 0x20) === (name.charCodeAt(0) | 0x20) &&
  (key === name || key.toLowerCase() === name.toLowerCase());

/** All spellings of a header together. To axios, `false` means "do not send". */
export function readHeader(
  headers: Headers,
  name: string,
  keys: string[],
): string | false | undefined {
  let text: string | undefined;
  for (const key of keys) {
    const value = isCalled(key, name) ? headers[key] : undefined;
    if (value === false) return false;
    if (value != null) text = text === undefined ? String(value) : `${text},${String(value)}`;
  }
  return text;
}

/** Sets a header in place of all its spellings, or removes it for `undefined`. */
export function writeHeader(headers: Headers, name: string, value: unknown): void {
  for (const key of Object.keys(headers)) if (isCalled(key, name)) delete headers[key];
  if (value !== undefined) headers[name] = value;
}

/**
 * Leaves a header to be read by name, as a mock's history is, but out of every listing and so of
 * every copy. Those get `own`, what the call itself had set, under another spelling.
 */
export function hideHeader(headers: Headers, name: string, own: unknown, value: unknown): void {
  if (own !== undefined || headers[name] !== value) writeHeader(headers, respelt(name), own);
  if (!Object.hasOwn(headers, HIDDEN)) {
    Object.defineProperty(headers, HIDDEN, { value: {}, configurable: true });
    if (headers.get && !Object.hasOwn(headers, 'get')) {
      Object.defineProperty(headers, 'get', READERS.get);
      Object.defineProperty(headers, 'has', READERS.has);
    }
  }
  (headers as Hiding)[HIDDEN][name] = value;
  Object.defineProperty(headers, name, accessors.get(name) ?? accessorFor(name));
}

const HIDDEN = Symbol('hidden');
type Hiding = Headers & { [HIDDEN]: Headers };

// V8 keeps accessors in the old heap, so those of one call would keep that call alive there.
const accessors = new Map<string, PropertyDescriptor>();

function accessorFor(name: string): PropertyDescriptor {
  const accessor: PropertyDescriptor & ThisType<Hiding> = {
    enumerable: false,
    configurable: true,
    get() {
      // A copy of the descriptors has this getter, and no value for it.
      return (this as Partial<Hiding>)[HIDDEN]?.[name];
    },
    set(changed: unknown) {
      delete this[name];
      writeHeader(this, name, changed);
    },
  };
  accessors.set(name, accessor);
  return accessor;
}

const respelt = (name: string) => (/[a-z]/.test(name) ? name.toUpperCase() : name.toLowerCase());

/** The methods of `AxiosHeaders` find only what is listed. */
const seeingHidden = (method: string): PropertyDescriptor => ({
  configurable: true,
  value(this: Headers, ...args: unknown[]): unknown {
    const names = Object.getOwnPropertyNames(this).filter((name) => !Object.hasOwn(READERS, name));
    const all = Object.fromEntries(names.map((name) => [name, this[name]]));
    return Reflect.apply(Reflect.get(Object.getPrototypeOf(this), method), all, args);
  },
});

const READERS = { get: seeingHidden('get'), has: seeingHidden('has') };

import { writeHeader, type Headers } from './headers.js';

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

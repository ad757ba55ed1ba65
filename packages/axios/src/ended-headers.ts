// An app may pass `response.config.headers` to its next call, which may be another tenant's. A test
// may read the fields there, or in a mock's history. So an ended call's fields are not removed, but
// made non-enumerable, so that copies skip them.
import { writeHeader, type Headers } from './headers.js';

export interface Field {
  name: string;
  /** What the call itself had set. */
  own: unknown;
  /** What the header was after core's decision. If it differs now, the app has set it since. */
  decided: unknown;
}

/** On the headers: the values of the hidden ones, by name. */
const HIDDEN = Symbol('hidden');

export function hideFields(headers: Headers, fields: Field[]): void {
  if (fields.length === 0) return;
  const values: Headers = {};
  for (const { name, own, decided } of fields) {
    // A copy must still get what the call itself had set, so that stays under another spelling.
    // The write also removes the field if an interceptor has moved it to another spelling.
    if (own !== undefined || headers[name] !== decided) writeHeader(headers, respelt(name), own);
    values[name] = decided;
    Object.defineProperty(headers, name, accessors.get(name) ?? accessorFor(name));
  }
  const earlier = Object.hasOwn(headers, HIDDEN) && (Reflect.get(headers, HIDDEN) as Headers);
  if (earlier) return void Object.assign(earlier, values);
  Object.defineProperty(headers, HIDDEN, { value: values, configurable: true });
  if (headers.get && !Object.hasOwn(headers, 'get')) {
    Object.defineProperty(headers, 'get', READERS.get);
    Object.defineProperty(headers, 'has', READERS.has);
  }
}

const respelt = (name: string) => (/[a-z]/.test(name) ? name.toUpperCase() : name.toLowerCase());

// All calls share these. V8 keeps accessors in the old heap, where they would keep each call alive.
const accessors = new Map<string, PropertyDescriptor>();

/** An accessor, so that a value that the app sets later is an ordinary header again. */
function accessorFor(name: string): PropertyDescriptor {
  const accessor: PropertyDescriptor & ThisType<Headers & { [HIDDEN]?: Headers }> = {
    enumerable: false,
    configurable: true,
    get() {
      // A copy of the descriptors has this getter, and no value for it.
      return this[HIDDEN]?.[name];
    },
    set(changed: unknown) {
      delete this[name];
      writeHeader(this, name, changed);
    },
  };
  accessors.set(name, accessor);
  return accessor;
}

/** The methods of `AxiosHeaders` find only what is listed, so these run on a copy that lists all. */
const seeingHidden = (method: string): PropertyDescriptor => ({
  configurable: true,
  value(this: Headers, ...args: unknown[]): unknown {
    const names = Object.getOwnPropertyNames(this).filter((name) => !Object.hasOwn(READERS, name));
    const all = Object.fromEntries(names.map((name) => [name, this[name]]));
    return Reflect.apply(Reflect.get(Object.getPrototypeOf(this), method), all, args);
  },
});

const READERS = { get: seeingHidden('get'), has: seeingHidden('has') };

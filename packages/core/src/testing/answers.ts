import { isAnyArrayBuffer, isMap, isNativeError, isSet } from 'node:util/types';
import { kindOf } from '../base/describe.js';

type Members = Partial<Record<'text' | 'toJSON' | 'pipe' | 'then', () => unknown>> & {
  headers?: unknown;
  body?: unknown;
  status?: unknown;
  statusCode?: unknown;
  bodyUsed?: boolean;
};

function refuse(what: string): never {
  throw new TypeError(
    `checkIsolation() cannot search ${what} for the names of other tenants. Let its function ` +
      'return a fetch Response that is still unread, text, bytes or plain data, such as ' +
      'response.data or response.body. If the work has no answer, return null.',
  );
}

/** Clients give a response's headers as an iterable, as an object, or from a method. */
function headersOf(response: Members): unknown {
  const { headers } = response;
  const given: unknown = typeof headers === 'function' ? headers.call(response) : headers;
  return Symbol.iterator in Object(given) ? [...(given as Iterable<unknown>)] : given;
}

/** What `value` holds, one level down. */
async function partsOf(value: Members): Promise<unknown[]> {
  if (ArrayBuffer.isView(value) || isAnyArrayBuffer(value)) {
    return [new TextDecoder().decode(value as ArrayBuffer)];
  }
  if (value.bodyUsed) refuse('a Response whose body was read');
  if (typeof value.text === 'function') return [await value.text(), headersOf(value)];
  // supertest's text goes first, as an error quotes the start. Its toJSON leaves out a body of bytes.
  if (typeof value.toJSON === 'function') {
    return [value.text, value.toJSON(), ArrayBuffer.isView(value.body) && value.body];
  }
  if (Array.isArray(value) || isMap(value) || isSet(value))
    return [...(value as Iterable<unknown>)];
  if (isNativeError(value)) return [value.message, value.cause, { ...value }];
  if (typeof value.then === 'function') refuse('a promise inside an answer');
  if (typeof value.pipe === 'function' || Symbol.asyncIterator in value) {
    refuse('an answer that is or holds a stream');
  }
  const entries = Object.entries(value);
  const prototype: unknown = Object.getPrototypeOf(value);
  const isPlain = !prototype || !Object.getPrototypeOf(prototype);
  return entries.length > 0 || isPlain ? entries : refuse('an object that shows no properties');
}

/** All the text in an answer. */
export async function textOfAnswer(answer: unknown): Promise<string> {
  if (answer === undefined || typeof answer === 'function') refuse(kindOf(answer));
  const texts: string[] = [];
  // A set visits what is added during the loop, and visits each object once.
  const values = new Set<unknown>([answer]);
  for (const value of values) {
    if (['string', 'number', 'bigint'].includes(typeof value)) texts.push(String(value));
    else if (value && typeof value === 'object') {
      for (const part of await partsOf(value)) values.add(part);
    }
  }
  return texts.join('\n');
}

/** The status of a response which says that the work was not done. */
export function failedStatusOf(answer: unknown): number | undefined {
  const { headers, status, statusCode } = Object(answer) as Members;
  const code: unknown = typeof status === 'function' ? status.call(answer) : (status ?? statusCode);
  return headers && typeof code === 'number' && code >= 400 ? code : undefined;
}

import { PassThrough, type Readable } from 'node:stream';

/**
 * `node:http` joins the headers to a first string chunk, and so encodes their bytes above 0x7F a
 * second time. A stream, such as one of `form-data`, must then arrive as Buffers.
 */
export function withByteChunks(body: unknown, headers: Readonly<Record<string, string>>): unknown {
  if (!isStream(body) || !Object.values(headers).some((value) => /[^ -~]/.test(value))) return body;
  const pipe = (destination: NodeJS.WritableStream) =>
    body.pipe(new PassThrough()).pipe(destination);
  // A proxy, because axios also asks a form for its headers and length.
  return new Proxy(body, {
    get(stream, name) {
      if (name === 'pipe') return pipe;
      const member: unknown = Reflect.get(stream, name);
      return typeof member === 'function' && name !== 'constructor' ? member.bind(stream) : member;
    },
  });
}

function isStream(body: unknown): body is Readable {
  return typeof (body as Partial<Readable> | null | undefined)?.pipe === 'function';
}

export const isStreamed = (body: unknown): body is AsyncIterable<unknown> =>
  typeof body === 'object' && body !== null && Symbol.asyncIterator in body;

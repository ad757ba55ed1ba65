import { trace } from '../base/trace.js';
import { settings } from '../config/in-force.js';
import { positionOf, valuesOf } from '../fields/fields.js';
import { NOT_ASCII } from '../fields/valid-values.js';
import { encodeHeader, HTTP } from './http-headers.js';
import { readUtf8 } from './message-headers.js';

/** The `Metadata` of a gRPC call, by shape. */
export interface GrpcMetadata {
  get(key: string): (string | Uint8Array)[];
  set(key: string, value: string | Uint8Array): void;
  remove(key: string): void;
  getMap(): Record<string, unknown>;
  clone(): this;
}

const BINARY = '-bin';

// gRPC takes such a key for bytes, and it may be another field's.
const hasTextKey = (name: string) => !name.toLowerCase().endsWith(BINARY);

/**
 * A call's metadata as web `Headers`, so that the rules of HTTP hold for it unchanged. gRPC allows
 * only ASCII under a field's own name; other text is UTF-8 under `<field>-bin`.
 */
export class GrpcHeaders {
  constructor(private readonly metadata: GrpcMetadata) {}

  get(name: string): string {
    const text = hasTextKey(name) ? this.metadata.get(name).join() : '';
    const binary = this.metadata.get(name + BINARY) as Buffer[];
    if (binary.length === 0) return text;
    const decoded = binary.map((bytes) => encodeHeader(readUtf8(bytes, name)));
    return (text ? [text, ...decoded] : decoded).join();
  }

  set(name: string, header: string): void {
    this.delete(name);
    if (hasTextKey(name) && !NOT_ASCII.test(header)) return this.metadata.set(name, header);
    this.metadata.set(name + BINARY, Buffer.from(valuesOf(header).map(HTTP.readValue).join()));
  }

  delete(name: string): void {
    if (hasTextKey(name)) this.metadata.remove(name);
    this.metadata.remove(name + BINARY);
  }

  /** Only what is read: the fields, `baggage` for `trust`, and the other names for the trace. */
  entries(): [string, string][] {
    const { layout } = settings();
    const entries: [string, string][] = [];
    for (const key of trace ? Object.keys(this.metadata.getMap()) : []) {
      if (hasTextKey(key) && positionOf(layout, key) === undefined) entries.push([key, '']);
    }
    for (const name of layout.names) {
      const header = this.get(name);
      if (header) entries.push([name, header]);
    }
    const baggage = this.metadata.get('baggage');
    if (baggage.length > 0) entries.push(['baggage', baggage.join()]);
    return entries;
  }
}

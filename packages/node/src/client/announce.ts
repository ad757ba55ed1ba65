import { channel } from 'node:diagnostics_channel';
import { headerIn, isNamed, type Line } from './head.js';

const prepared = channel('ctx:request:prepared');

/** For @ctx/opentelemetry's baggage: the http instrumentation saw the request without its fields. */
export function announced(lines: Line[]): Line[] {
  if (!prepared.hasSubscribers) return lines;
  const without = (name: string) => lines.filter((line) => !isNamed(line, name));
  const request = {
    getHeaders: () =>
      Object.fromEntries(lines.map(([name]) => [name.toLowerCase(), headerIn(lines, name)])),
    setHeader: (name: string, value: string) => (lines = [...without(name), [name, value]]),
    removeHeader: (name: string) => (lines = without(name)),
  };
  prepared.publish({ request });
  return lines;
}

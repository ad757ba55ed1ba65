import { hasInternals } from '@ctx/inlined/internals';
import type { ChannelInterface as Channel } from '@grpc/grpc-js';
import { CHANNEL, CREDENTIALS, INTERNAL_CHANNEL } from './internals.js';

interface InternalChannel {
  credentials: { _isSecure(): boolean };
  options: { 'grpc.http_connect_target'?: string };
}

const TARGET = /^([\w+.-]+):(?:\/\/[^/]*\/)?(.*)$/s;

/** The origins that a channel may call, for `destinations`: `dns:///orders` is `http://orders:443`. */
export function originsOf(channel: Channel): string[] {
  const { credentials, options } = internalsOf(channel) ?? {};
  // Behind an HTTP proxy, getTarget() names the proxy.
  const target = options?.['grpc.http_connect_target'] ?? channel.getTarget();
  const [, scheme = '', addresses = target] = TARGET.exec(target) ?? [];
  const protocol = credentials?._isSecure() ? 'https' : 'http';
  if (scheme.startsWith('unix')) return [`${protocol}://localhost`];
  return addresses.split(',').map((address) => `${protocol}://${withPort(address)}`);
}

function internalsOf(channel: Channel): InternalChannel | undefined {
  const inner = Reflect.get(channel, 'internalChannel') as InternalChannel;
  const isKnown =
    hasInternals(channel, CHANNEL) &&
    hasInternals(inner, INTERNAL_CHANNEL) &&
    hasInternals(inner.credentials, CREDENTIALS);
  return isKnown ? inner : undefined;
}

function withPort(address: string): string {
  if (/^[^[].*:.*:|^::/.test(address)) return `[${address}]:443`;
  return /:\d+$/.test(address) ? address : `${address}:443`;
}

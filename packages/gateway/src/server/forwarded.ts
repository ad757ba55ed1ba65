import { BlockList, isIP } from 'node:net';
import { z } from 'zod';
import { findLine, linesWhere, type HeaderLines } from '../http/header-lines.js';

const familyOf = (address: string) => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

function isSubnet(entry: string): boolean {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 6 ? 128 : 32);
}

export const proxiesSchema: z.ZodType<string[] | undefined> = z
  .array(z.string().refine(isSubnet, 'Write an address or a subnet, such as 10.0.0.0/8.'))
  .optional();

export type SetForwarded = (lines: HeaderLines, peer: string, host: string) => HeaderLines;

/**
 * Puts `X-Forwarded-*` in place of `Host`. What a trusted proxy says of the client is kept and
 * extended; what anyone else says is replaced.
 */
export function forwardedHeaders(trustedProxies: readonly string[] = []): SetForwarded {
  const proxies = new BlockList();
  for (const entry of trustedProxies) {
    const [address = '', bits] = entry.split('/');
    if (bits === undefined) proxies.addAddress(address, familyOf(address));
    else proxies.addSubnet(address, Number(bits), familyOf(address));
  }
  return (lines, peer, host) => {
    const address = peer.startsWith('::ffff:') && peer.includes('.') ? peer.slice(7) : peer;
    const trusted = trustedProxies.length > 0 && proxies.check(address, familyOf(address));
    let before = '';
    const kept = linesWhere(lines, (name, value) => {
      if (!name.isForwarding) return name.lower !== 'host';
      if (!trusted || name.lower !== name.folded) return false;
      if (name.lower !== 'x-forwarded-for') return true;
      // One line, as many servers read only the first.
      before += `${value}, `;
      return false;
    });
    kept.push('x-forwarded-for', before + address);
    if (!trusted || findLine(kept, 'x-forwarded-host') < 0) kept.push('x-forwarded-host', host);
    if (!trusted || findLine(kept, 'x-forwarded-proto') < 0) kept.push('x-forwarded-proto', 'http');
    return kept;
  };
}

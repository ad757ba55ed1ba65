import { RequestRejectedError } from '@ctx/core';
import { domainToASCII } from 'node:url';
import { remembered } from './remembered.js';

const AUTHORITY = /^([\w-]+(?:\.[\w-]+)*|\[[\da-f:.]+\])\.?(?::\d{0,5})?$/i;

/** The name in `host:port`, in lower case and without a final dot. */
export const hostnameOf: (authority: string) => string = remembered((authority) => {
  const name = AUTHORITY.exec(authority)?.[1];
  if (name !== undefined) return name.toLowerCase();
  throw new RequestRejectedError('The host is not valid. Send a name and, at most, a port.', 400);
});

/** `host:port` as a web URL spells it; undefined if none can have it. */
export const webHostOf: (authority: string) => string | undefined = remembered(
  (authority) => URL.parse(`http://${authority}`)?.host,
);

/** A host name in a route or rule, as it is on the wire. */
export function wireName(name: string): string {
  return name
    .split('.')
    .map((label) => (/^[ -~]*$/.test(label) ? label.toLowerCase() : domainToASCII(label)))
    .join('.');
}

/** Matches whole names; a `*` stands for one label, which is the first group. */
export function hostPattern(pattern: string): RegExp {
  const source = wireName(pattern)
    .replace(/[.[\]]/g, '\\$&')
    .replace('*', '([^.]+)');
  return new RegExp(`^${source}$`);
}

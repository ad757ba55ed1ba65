import { linesWhere, type HeaderLines } from './header-lines.js';
import type { Personal } from './notes.js';

// A CDN, or nginx, obeys these before Cache-Control.
const FOR_SHARED_CACHES = /(cdn-cache-control|^surrogate-control|^edge-control|^x-accel-expires)$/;
const DIRECTIVE = /(?:[^,"]|"[^"]*")+/g;
const SHARING = /^(public|private|s-maxage)\s*(=|$)/i;

/**
 * The head of an answer that depends on a token or a remembered cookie. It sets the new cookies, and
 * keeps the answer out of shared caches. `Vary` alone would not, as many CDNs ignore it.
 */
export function privateAnswer(
  lines: readonly string[],
  { varies, cookies }: Personal,
): HeaderLines {
  const unset = new Map(cookies);
  const directives = ['private'];
  let varied = '';
  const kept = linesWhere(lines, ({ lower }, value) => {
    // An upstream may set or clear the cookie itself.
    if (lower === 'set-cookie') unset.delete(value.replace(/\s*=.*/s, ''));
    if (lower === 'vary') varied += `,${value}`;
    if (lower !== 'cache-control') return !FOR_SHARED_CACHES.test(lower);
    const own = value.match(DIRECTIVE)?.map((directive) => directive.trim()) ?? [];
    directives.push(...own.filter((directive) => directive && !SHARING.test(directive)));
    return false;
  });
  kept.push('cache-control', directives.join(', '));
  const listed = varied.toLowerCase().split(/[\s,]+/);
  for (const name of varies) {
    if (!listed.includes('*') && !listed.includes(name.toLowerCase())) kept.push('vary', name);
  }
  for (const { line } of unset.values()) kept.push('set-cookie', line);
  return kept;
}

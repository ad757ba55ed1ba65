import { randomBytes } from 'node:crypto';
import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';

const MADE_UP = /tenant[1-8]x[\da-f]{6}/g;

/** New for each check, so that two checks stay apart and a cache has seen none of them. */
export function madeUpTenants(): string[] {
  const suffix = randomBytes(3).toString('hex');
  return Array.from({ length: 8 }, (_, index) => `tenant${index + 1}x${suffix}`);
}

/** Refuses names that a search of an answer would find where they are not meant. */
export function checkTenants(tenants: readonly string[]): void {
  const refuse = (reason: string) => {
    throw new ConfigurationError(
      `The option tenants of checkIsolation() ${reason}. Give distinctive names, such as ` +
        "['acme', 'globex'], or leave the option out to get made-up ones.",
    );
  };
  const isList = Array.isArray(tenants) && tenants.every((name) => typeof name === 'string');
  if (!isList || tenants.length < 2) refuse('must be a list of two or more strings');
  for (const [index, name] of tenants.entries()) {
    if (/^(.?|\d{1,5})$/.test(name)) refuse(`has ${quote(name)}, which any answer may contain`);
    const longer = tenants.find(
      (other, at) => at !== index && other.toLowerCase().includes(name.toLowerCase()),
    );
    if (longer) refuse(`has ${quote(name)}, which cannot be told apart from ${quote(longer)}`);
  }
}

/** The names in `text` that are not `own`. A cache may still hold those of an earlier check. */
export function otherTenantsIn(text: string, own: string, tenants: readonly string[]): string[] {
  const lower = text.toLowerCase();
  const named = tenants.filter((name) => lower.includes(name.toLowerCase()));
  return [...new Set([...named, ...(lower.match(MADE_UP) ?? [])])].filter((name) => name !== own);
}

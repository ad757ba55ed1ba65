import { wireName } from '../http/hosts.js';
import { prefixOf, readingsOf, segmentsOf } from '../http/paths.js';
import { hostOf, targetOf, type AnyRequest } from '../http/request-view.js';
import type { Route } from './route.js';

/** A tree of the labels of hosts, or the segments of paths. The part `*` stands for any. */
class Tree<Value> {
  value: Value | undefined;
  #branches: Map<string, Tree<Value>> | undefined;

  grow(parts: readonly string[]): Tree<Value> {
    return parts.reduce<Tree<Value>>((tree, part) => {
      const branch = (tree.#branches ??= new Map()).get(part) ?? new Tree<Value>();
      tree.#branches.set(part, branch);
      return branch;
    }, this);
  }

  /** Adds to `found` the values on the way along `parts`. */
  collect(parts: readonly string[], found: Value[], at = 0): Value[] {
    if (this.value) found.push(this.value);
    const part = parts[at];
    if (part === undefined) return found;
    if (part !== '*') this.#branches?.get(part)?.collect(parts, found, at + 1);
    this.#branches?.get('*')?.collect(parts, found, at + 1);
    return found;
  }

  collectAll(found: Value[]): void {
    if (this.value) found.push(this.value);
    for (const branch of this.#branches?.values() ?? []) branch.collectAll(found);
  }
}

/** Undefined for a path with too many readings. */
function readingsOrNone(path: string): string[] | undefined {
  try {
    return readingsOf(path);
  } catch {
    return undefined;
  }
}

const inLowerCase = (parts: readonly string[]) => parts.map((part) => part.toLowerCase());

/**
 * Gives a function that finds, in order, the positions of the routes that some reading of a request
 * might match. It may give too many, but never too few. With it, 20,000 routes cost what 20 do.
 */
export function routeIndex(routes: readonly Route[]): (request: AnyRequest) => number[] {
  const hosts = new Tree<Tree<number[]>>();
  routes.forEach(({ host, path = '/' }, position) => {
    const labels = host === undefined ? [] : wireName(host).split('.').reverse();
    const paths = (hosts.grow(labels).value ??= new Tree());
    for (const form of readingsOf(path)) {
      (paths.grow(inLowerCase(prefixOf(form))).value ??= []).push(position);
    }
  });
  const hasHosts = routes.some(({ host }) => host !== undefined);

  return (request) => {
    const labels = hasHosts ? (hostOf(request) ?? '').split('.').reverse() : [];
    const found: number[][] = [];
    const readings = readingsOrNone(targetOf(request).path);
    for (const paths of hosts.collect(labels, [])) {
      // Whether so many readings matter is the router's decision, for which it needs every route.
      if (!readings) paths.collectAll(found);
      else for (const one of readings) paths.collect(inLowerCase(segmentsOf(one)), found);
    }
    return found.length === 1
      ? (found[0] as number[])
      : [...new Set(found.flat())].sort((one, other) => one - other);
  };
}

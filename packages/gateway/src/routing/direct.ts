import { MetadataContext } from '@ctx/core';
import { runInRequestScope, type HttpInbound } from '@ctx/core/adapter';
import { Readable } from 'node:stream';
import { compiledOf, type RuleStep } from '../rules/derive-filter.js';
import { hasJsonType, readJson } from '../rules/json-body.js';
import type { Exchange } from '../server/exchange.js';
import type { Incoming } from '../server/incoming.js';
import { requestOf } from '../server/web-request.js';
import { relay } from '../upstream/relay.js';
import type { Upstream } from '../upstream/upstream.js';
import type { Admit } from './admission.js';
import type { Filter, Handler } from './filters.js';

/** A route with an upstream and no filters but rules. */
interface Lane {
  /** The gateway's rules, and then the route's. */
  steps: readonly RuleStep[];
  upstream: Upstream;
}

interface Parts {
  inbound: HttpInbound<Request, true>;
  admit: Admit | undefined;
  echo(): Record<string, string>;
  /** The rules for every request. */
  steps: readonly RuleStep[];
  /** Throws if no route takes the request. */
  laneOf(request: Incoming): Lane | undefined;
  report(error: unknown, request: () => Request): void;
}

/** Answers a request without a web `Request`; or gives false, because code of the app needs one. */
type DirectWay = (exchange: Exchange, incoming: Incoming) => boolean;

const ways = new WeakMap<Handler, DirectWay>();

export function directWayOf(gateway: Handler): DirectWay | undefined {
  return ways.get(gateway);
}

/** The steps of `filters`, unless one of them has code of the app. */
export function onlyRules(filters: readonly Filter[]): RuleStep[] | undefined {
  const all = filters.map((one) => (one.response || one.failure ? undefined : compiledOf(one)));
  return all.every((one) => one !== undefined) ? all.flatMap((one) => one.steps()) : undefined;
}

/** For a gateway whose own filters, `trust` and `derive` have no code of the app. */
export function offerDirectWay(gateway: Handler, parts: Parts): void {
  ways.set(gateway, (exchange, incoming) => {
    let lane: Lane | Error | undefined;
    try {
      lane = parts.laneOf(incoming);
    } catch (refusal) {
      lane = refusal as Error;
    }
    if (lane) pass(parts, lane, exchange, incoming);
    return lane !== undefined;
  });
}

// Callbacks, as on Node 20 and 22 every promise runs the hooks of AsyncLocalStorage.
function pass(parts: Parts, lane: Lane | Error, exchange: Exchange, incoming: Incoming): void {
  const steps = lane instanceof Error ? parts.steps : lane.steps;
  // Only a function of `deriveFrom` gets the request, and that takes any kind.
  const request = incoming as unknown as Request;
  let bytes: Buffer | undefined;

  /** The upstream's connection may belong to another request's scope. */
  function fail(error: unknown): void {
    if (exchange.left) return;
    runInRequestScope(incoming, () => {
      exchange.context = MetadataContext.current();
      try {
        parts.report(error, () => requestOf(incoming));
      } catch (thrown) {
        console.error((error = thrown));
      }
      exchange.fail(error, parts.echo());
    });
  }

  function advance(from: number): void {
    for (let at = from; at < steps.length; at++) {
      const step = steps[at] as RuleStep;
      if (step.maxBodyBytes && incoming.hasBody && hasJsonType(incoming)) {
        readJson(incoming, bytes ? Readable.from(bytes) : exchange.req, step.maxBodyBytes)
          .then((body) => {
            bytes = body.bytes;
            return step.merge(incoming, body.json);
          })
          .then(() => advance(at + 1))
          .catch(fail);
        return;
      }
      const waiting = step.merge(incoming);
      if (waiting) return void waiting.then(() => advance(at + 1)).catch(fail);
    }
    if (lane instanceof Error) throw lane;
    parts.admit?.(request, incoming);
    relay(lane.upstream, exchange, incoming, bytes, parts.echo(), fail);
  }

  void parts.inbound.handle(request, incoming, undefined, (refusal) => {
    if (refusal) return fail(refusal);
    try {
      advance(0);
    } catch (error) {
      fail(error);
    }
  });
}

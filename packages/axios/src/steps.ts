import type { Call } from './call.js';
import type { Config } from './config.js';
import type { InterceptorLists, Visit } from './internals.js';

type Walk = (visit: Visit) => void;

/**
 * Puts steps of ours into each call's chain, around the app's interceptors. They are not registered
 * with `use()`: those would not stay first and last, and `clear()` would remove them.
 */
export function addSteps(
  { request, response }: InterceptorLists,
  begin: (config: Config) => Call | undefined,
): void {
  const walkRequest = request.forEach.bind(request);
  const walkResponse = response.forEach.bind(response);
  // Goes from one walk to the next, which follows it at once.
  let begun: Call | undefined;

  request.forEach = (visit) => {
    const config = probeForConfig(visit);
    const call = config && begin(config);
    if (call) addRequestSteps(call, walkRequest, visit);
    else walkRequest(visit);
    begun = call;
  };
  response.forEach = (visit) => {
    const call = begun;
    begun = undefined;
    if (call) addResponseSteps(call, walkResponse, visit);
    else walkResponse(visit);
  };
}

/**
 * Offers axios a dummy interceptor, as only `runWhen` sees the config at the moment of the call.
 * Code that only copies the list asks no `runWhen`, and so gets no step of any call.
 */
function probeForConfig(visit: Visit): Config | undefined {
  let config: Config | undefined;
  function runWhen(given: Config): false {
    config = given;
    return false;
  }
  visit({ fulfilled: (same) => same, synchronous: true, runWhen });
  return config;
}

/** The chain becomes: edge, the app's first, update, the app's second, …, edge. */
function addRequestSteps(call: Call, walk: Walk, visit: Visit): void {
  const update = (config: Config) => call.update(config);
  // A setting tells axios to run the chain forwards or backwards, so either edge may come last.
  // The one that runs first does nothing, and the other hooks the transforms.
  let edgesPassed = 0;
  const atEdge = (config: Config) =>
    edgesPassed++ === 0 ? config : call.hookTransforms(call.update(config));

  let visited = 0;
  walk((interceptor) => {
    // Now, and not in a step: the app's `runWhen` is asked during this walk, and may read the fields.
    if (visited === 0) call.update(call.config);
    visit({ fulfilled: visited === 0 ? atEdge : update, synchronous: true });
    visited++;
    const { synchronous, rejected } = interceptor;
    if (!synchronous || !rejected) return visit(interceptor);
    visit({
      ...interceptor,
      runWhen: (config) => interceptor.runWhen?.(config) !== false,
      // When a synchronous interceptor throws and recovers, axios skips the rest of the chain.
      rejected(error) {
        const outcome = rejected.call(this, error);
        call.hookTransforms(call.config);
        return outcome;
      },
    });
  });
  if (visited === 0) call.hookTransforms(call.config);
  else visit({ fulfilled: atEdge, synchronous: true });
}

/**
 * A call that succeeded ends after the app's interceptors, as a cache stores it by its headers.
 * One that failed ends before them, so that a retry or a fallback copies none of its fields.
 */
function addResponseSteps(call: Call, walk: Walk, visit: Visit): void {
  type Outcome = { config?: Config } | undefined;
  function end(outcome: Outcome): Outcome {
    call.end(call.config);
    // An adapter or an interceptor may answer with a copy.
    call.end(outcome?.config);
    return outcome;
  }
  function rejected(error: Outcome): never {
    throw end(error);
  }

  let visited = 0;
  walk((interceptor) => {
    if (visited === 0)
      visit({ fulfilled: (response) => (call.unhook(call.config), response), rejected });
    visited++;
    visit(interceptor);
  });
  visit({ fulfilled: end, rejected });
}

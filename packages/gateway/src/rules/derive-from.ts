import { ConfigurationError, type MetadataInput } from '@ctx/core';
import type { AnyRequest } from '../http/request-view.js';
import { checked } from '../option-schema.js';
import { Verifiers } from '../tokens/verifiers.js';
import { rulesSchema } from './rule-schema.js';
import type { Rule } from './rule.js';
import { compileRules, type Values } from './rules.js';

type Derived<Given> = [Extract<Given, { from: 'jwt' }>] extends [never]
  ? MetadataInput
  : Promise<MetadataInput>;

/**
 * Turns rules into the `derive` option of any server adapter. Give that adapter `trust: false` too.
 * Otherwise the caller's own header is believed whenever no rule gives a value. With a `jwt` rule,
 * the function that it gives is async.
 *
 * @example
 * const derive = deriveFrom([{ field: 'tenant-id', from: 'host', pattern: '*.shop.example' }]);
 * app.use(metadataContext({ trust: false, derive }));
 */
export function deriveFrom<Given extends Rule>(
  rules: readonly Given[],
): (request: AnyRequest) => Derived<Given> {
  const valid = checked(rulesSchema(true), rules, 'The rules of deriveFrom()');
  refuseUnworkable(valid);
  const warned = new Set<string>();
  const stages = compileRules(valid, {
    verifiers: new Verifiers(),
    preflights: 'Mount the CORS middleware before metadataContext().',
    onDropped(field, cause) {
      // Once, as any caller can cause it.
      if (!warned.has(field)) process.emitWarning(`${cause} It was left out.`);
      warned.add(field);
    },
  });

  async function deriveInTurn(request: AnyRequest): Promise<Values> {
    let values: Values = {};
    for (const stage of stages) values = { ...values, ...(await stage.derive(request)) };
    return values;
  }
  const derive = valid.some((rule) => rule.from === 'jwt')
    ? deriveInTurn
    : (request: AnyRequest) => stages[0]?.derive(request) ?? {};
  madeFrom.set(derive, valid);
  return derive as (request: AnyRequest) => Derived<Given>;
}

function refuseUnworkable(rules: readonly Rule[]): void {
  if (rules.some((rule) => rule.from === 'body')) {
    throw new ConfigurationError(
      'deriveFrom() runs before the body is read. Give a rule from the body to createGateway(), ' +
        'or call MetadataContext.mergeContext() after your body parser.',
    );
  }
  if (rules.some((rule) => rule.remember !== undefined)) {
    throw new ConfigurationError(
      'deriveFrom() has no response to set a cookie on, which remember and from: split need. ' +
        'Give such a rule to deriveFilter(), or put it into the file of ctx-gateway.',
    );
  }
}

const madeFrom = new WeakMap<object, readonly Rule[]>();

/** The rules of a function that `deriveFrom` made. */
export function rulesOf(derive: object): readonly Rule[] | undefined {
  return madeFrom.get(derive);
}

import { MetadataContext, PropagatedContext } from '@ctx/core';
import { holdScope } from '@ctx/core/adapter';
import type { ExternalContextCreator } from '@nestjs/core';
import { inScopeOfItsOwn } from './scopes.js';
import { wrapMethod } from './wrap-method.js';

/**
 * Gives a scope of its own to each call of a handler that another module runs, such as a consumer
 * of @golevelup/nestjs-rabbitmq. It starts with the context of whoever calls the handler.
 */
export function hookExternalHandlers(contexts: ExternalContextCreator): void {
  const atStart = holdScope();
  wrapMethod(contexts, 'create', (create, args) => {
    const handler = create(...args) as (...given: unknown[]) => unknown;
    const isResolver = args[8] === 'graphql';
    return (...given: unknown[]) => {
      // An operation's resolvers share its scope, so that a guard's merge reaches the fields.
      if (isResolver && PropagatedContext.exists()) return handler(...given);
      const found = MetadataContext.current();
      // The module's connection keeps the scope in which the app was made, which is no message's.
      const isLeftOver = found === atStart.apply(MetadataContext.current, undefined, []);
      return inScopeOfItsOwn(isLeftOver ? undefined : found, () => handler(...given));
    };
  });
}

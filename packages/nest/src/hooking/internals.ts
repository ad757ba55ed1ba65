import { hasInternals } from '@ctx/inlined/internals';

const pipeline = (...members: string[]) => ({
  from: '@nestjs/core',
  members,
  otherwise: "a handler could run unchecked, or in another request's context",
  isVital: true,
});

/** The non-public members that this package relies on. */
const INTERNALS = {
  ExternalContextCreator: pipeline('interceptorsConsumer', 'interceptorsContextCreator'),
  InterceptorsConsumer: pipeline('intercept', 'createContext'),
  InterceptorsContextCreator: pipeline('create', 'container'),
};

export function relyOn(name: keyof typeof INTERNALS, target: unknown): boolean {
  const { from, ...internals } = INTERNALS[name];
  return hasInternals(target, { adapter: '@ctx/nest', of: `${name} of ${from}`, ...internals });
}

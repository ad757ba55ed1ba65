import type { Internals } from '@ctx/inlined/internals';

// Every member of Nest's GraphQL packages and of Mercurius that is relied on though it is not public.

const adapter = '@ctx/nest';
const NO_CONTEXT = 'GraphQL operations on a socket have no context';

export const DRIVER: Internals = {
  adapter,
  of: 'AbstractGraphQLDriver of @nestjs/graphql',
  members: ['httpAdapterHost'],
  otherwise: 'GraphQL operations on a socket have no scope of their own',
};

export const APOLLO_DRIVER = {
  adapter,
  of: 'ApolloDriver of @nestjs/apollo',
  members: ['_subscriptionService'],
  otherwise: NO_CONTEXT,
} as const satisfies Internals;

/** It is told from Apollo's by its member `yoga`. */
export const YOGA_DRIVER = {
  adapter,
  of: 'YogaDriver of @graphql-yoga/nestjs',
  members: ['subscriptionService'],
  otherwise: NO_CONTEXT,
} as const satisfies Internals;

export const SUBSCRIPTION_SERVICE: Internals = {
  adapter,
  of: 'GqlSubscriptionService of @nestjs/graphql',
  members: ['wss'],
  otherwise: NO_CONTEXT,
};

/** Only with `subServer`, for subscriptions-transport-ws, which @nestjs/graphql 14 has dropped. */
export const LEGACY_SERVICE: Internals = {
  ...SUBSCRIPTION_SERVICE,
  members: ['subTransWs'],
};

export const LEGACY_SERVER: Internals = {
  adapter,
  of: 'SubscriptionServer of subscriptions-transport-ws',
  members: ['onConnect', 'onOperation', 'subscribe'],
  otherwise: 'what onConnect merges is lost, and the events of a subscription share one scope',
};

export const MERCURIUS_CONNECTION: Internals = {
  adapter,
  of: 'SubscriptionConnection of mercurius',
  members: [
    'socket',
    'handleMessage',
    'handleConnectionClose',
    'handleGQLStart',
    'subscriptionIters',
  ],
  otherwise: 'the connection is refused, as its operations would share one scope',
};

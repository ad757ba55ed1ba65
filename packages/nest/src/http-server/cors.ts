export { isCors, runInTurn, type Middleware } from '@ctx/inlined/cors';

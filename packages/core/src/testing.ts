export {
  checkIsolation,
  type IsolationOptions,
  type IsolationReport,
} from './testing/check-isolation.js';
export { IsolationError } from './testing/failure.js';

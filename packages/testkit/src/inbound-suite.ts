import { describe } from 'vitest';
import { useFields } from './context.js';
import { appStarter, type InboundAdapter } from './inbound-app.js';
import { optionCases } from './inbound-options.js';
import { scopeCases } from './inbound-scopes.js';
import { wireCases } from './inbound-wire.js';
import { groups } from './skips.js';

/** What every server adapter must do. */
export function describeInbound(adapter: InboundAdapter): void {
  describe(`${adapter.name}, inbound`, () => {
    const problems = useFields();
    const group = groups(adapter.skip);
    const start = appStarter(adapter);
    wireCases(group, start, problems);
    scopeCases(group, start);
    optionCases(group, start);
  });
}

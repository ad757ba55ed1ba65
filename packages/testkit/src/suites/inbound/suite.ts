import { describe } from 'vitest';
import { useFields } from '../../fixtures/context.js';
import { appStarter, type InboundAdapter } from './app.js';
import { layerCases } from './layers.js';
import { mistakeCases } from './mistakes.js';
import { optionCases } from './options.js';
import { randomLayerCases } from './random-layers.js';
import { requiredCases } from './required.js';
import { scopeCases } from './scopes.js';
import { wireCases } from './wire.js';
import { groups } from '../skips.js';

/** What every server adapter must do. */
export function describeInbound(adapter: InboundAdapter): void {
  describe(`${adapter.name}, inbound`, () => {
    const problems = useFields();
    const group = groups(adapter.skip);
    const start = appStarter(adapter);
    wireCases(group, start, problems);
    scopeCases(group, start);
    layerCases(group, start, problems);
    randomLayerCases(group, start);
    optionCases(group, start);
    requiredCases(group, start, problems);
    mistakeCases(group, start, problems);
  });
}

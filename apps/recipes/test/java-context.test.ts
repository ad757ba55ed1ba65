import { InvalidMetadataError, MetadataContext } from '@ctx/core';
import { expect, it } from 'vitest';
import { resumeFromJava } from '../src/java-context/resume.js';

it('resumes a stored context with a comma or a tab, and splits no value', () => {
  const stored = { 'tenant-id': ['Acme, Inc.'], processes: ['a\tb', '100%', '\t'], empty: [] };
  expect(() => MetadataContext.run(stored, () => {})).toThrow(InvalidMetadataError);
  expect(resumeFromJava(stored, MetadataContext.detachedCurrent)).toEqual({
    'tenant-id': ['Acme%2C Inc.'],
    processes: ['a%09b', '100%'],
    empty: [],
  });
});

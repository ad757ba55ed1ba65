import { test } from 'vitest';
import { cases } from './cases';

for (const [name, run] of Object.entries(cases)) test(name, run);

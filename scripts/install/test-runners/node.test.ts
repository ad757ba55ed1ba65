import { test } from 'node:test';
import { cases } from './cases';

for (const [name, run] of Object.entries(cases)) test(name, run);

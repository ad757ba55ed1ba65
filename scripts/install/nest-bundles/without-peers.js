import { MetadataContext } from '@ctx/core';
import { askOnce } from './serve.js';

void askOnce({}, () => MetadataContext.current().firstValue('tenant-id')).then(console.log);

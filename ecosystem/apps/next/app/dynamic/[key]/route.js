export const dynamic = 'force-dynamic';

export { GET } from '../../isr/[key]/route.js';

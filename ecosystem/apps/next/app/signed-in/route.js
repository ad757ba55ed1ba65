import { callUpstream } from '../../services.js';

export const GET = async () => Response.json(await callUpstream('orders'));

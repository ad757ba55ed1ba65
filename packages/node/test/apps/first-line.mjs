import '@ctx/node/register';
import './service.mjs';

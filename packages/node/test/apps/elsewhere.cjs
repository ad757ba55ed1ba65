// Forks itself in a folder from which no package can be found. The child says whether it is hooked.
const { fork } = require('node:child_process');
const { Server } = require('node:http');
const { tmpdir } = require('node:os');

if (process.send) console.log(Object.hasOwn(Server.prototype, 'emit') ? 'hooked' : 'plain');
else fork(__filename, { cwd: tmpdir() });

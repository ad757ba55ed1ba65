// Sets the variables itself, as dotenv and pm2's cluster mode do, and then calls a URL.
const [variables, url] = process.argv.slice(2);
Object.assign(process.env, JSON.parse(variables));

require('@ctx/core').MetadataContext.run({ 'tenant-id': 'A' }, () =>
  require('node:http').get(url, (answer) => answer.resume().on('end', () => fetch(url))),
);

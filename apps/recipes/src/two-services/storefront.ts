import { withMetadataContext } from '@ctx/axios';
import { metadataContext } from '@ctx/express';
import axios from 'axios';
import express from 'express';

const { PORT = 3000, PRICES = '127.0.0.1:3001' } = process.env;
// Only the hosts in `destinations` get the context.
const http = withMetadataContext(axios.create(), { destinations: [PRICES] });

const app = express();
app.use(metadataContext());
app.get('/', async (_req, res) => {
  res.json((await http.get(`http://${PRICES}/price`)).data);
});
app.listen(Number(PORT), '127.0.0.1');

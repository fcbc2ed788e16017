/** `npm run example:playground [-- PORT]` */
import { servePlayground } from './serve.ts';

const port = Number(process.argv[2] ?? 8080);
await servePlayground(port);
console.log(`The playground is at http://127.0.0.1:${port}/. Press Ctrl+C to stop.`);

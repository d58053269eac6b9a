// A callback objective in JavaScript, with no packages: the metal in a can, whose volume is a constraint.
//
//   node server.mjs [PORT]
//   vf04 submit job.json --watch

import { createServer } from "node:http";
import { json } from "node:stream/consumers";

function can({ radius, height }) {
  const lid = Math.PI * radius ** 2;
  return { f: 2 * lid + 2 * Math.PI * radius * height, c: [lid * height] };
}

const server = createServer(async (request, response) => {
  try {
    const { x } = await json(request);
    response.end(JSON.stringify(can(x)));
  } catch (error) {
    response.writeHead(500).end(String(error)); // the search steps back from this point
  }
});

server.listen(Number(process.argv[2] ?? 9000), "127.0.0.1", () => {
  console.log(`The objective is at http://127.0.0.1:${server.address().port}/`);
});

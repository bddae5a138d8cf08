// Runs one statement on Databend, to its end. Arguments: address, SQL.
const [address, sql] = process.argv.slice(2);
const headers = { authorization: `Basic ${btoa("root:")}`, "content-type": "application/json" };

let request: RequestInit = { method: "POST", headers, body: JSON.stringify({ sql }) };
for (let path: string | null = "/v1/query"; path; request = { headers }) {
  const response = await fetch(`http://${address}${path}`, request);
  const reply = (await response.json()) as { error: { message: string } | null; next_uri: string | null };
  if (reply.error) throw new Error(reply.error.message);
  path = reply.next_uri;
}

export {};

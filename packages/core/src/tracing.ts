import { tracingChannel } from "node:diagnostics_channel";

/** What subscribers to rowtide's tracing channels receive. */
export interface TraceContext {
  /** The table, topic or file. */
  readonly target: string;
  readonly rows: number;
}

function traced(name: string): <T>(context: TraceContext, work: () => Promise<T>) => Promise<T> {
  const channel = tracingChannel<unknown, TraceContext>(name);
  return (context, work) => channel.tracePromise(work, context) as ReturnType<typeof work>;
}

export const traceSend: ReturnType<typeof traced> = traced("rowtide:send");
export const traceLookup: ReturnType<typeof traced> = traced("rowtide:lookup");
export const traceAck: ReturnType<typeof traced> = traced("rowtide:ack");

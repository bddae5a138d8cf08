import {
  type AnySchema,
  type Batch,
  checkDirtyOptions,
  createSource,
  loggerOf,
  parseOptions,
  type Row,
  type RowOf,
  RowtideError,
  type RunContext,
  type Source,
  type SourceTraits,
} from "@rowtide/core";
import { type FilesystemSourceOptions, filesystemSourceOptions, type SourceSettings } from "./options.js";
import { isStandardInput, localPath } from "./paths.js";
import { checkMetadata, sharedValues } from "./read/file-columns.js";
import { contentOf } from "./read/input.js";
import { type InputFile, listFiles } from "./read/listing.js";

/** Reads a file, the files under a folder, or standard input. With `context.shard`, it reads every Nth file. */
export async function filesystemSource<S extends AnySchema>(
  schema: S,
  options: FilesystemSourceOptions,
  context: RunContext = {},
): Promise<Source<RowOf<S>>> {
  return (await openSource(schema, parseOptions(filesystemSourceOptions, options), context)) as Source<RowOf<S>>;
}

const withFormatsChoice = (settings: SourceSettings): SourceSettings =>
  settings.format.skipsBadRows ? { ...settings, dirtyIgnore: true } : settings;

export function checkSource(schema: AnySchema, settings: SourceSettings): SourceTraits {
  checkDirtyOptions(withFormatsChoice(settings));
  checkMetadata(schema, settings.format);
  return { bounded: true, changelog: settings.format.changelog, shardable: !isStandardInput(localPath(settings.path)) };
}

export async function openSource(
  schema: AnySchema,
  settings: SourceSettings,
  context: RunContext,
): Promise<Source<Row>> {
  const { changelog, shardable } = checkSource(schema, settings);
  const { format, encoding, maxRecordSize } = settings;
  const { index, count } = context.shard ?? { index: 0, count: 1 };
  if (count > 1 && !shardable) throw new RowtideError("UNSUPPORTED", "standard input cannot be divided into shards");
  const root = localPath(settings.path);
  const target = isStandardInput(root) ? "standard input" : root;
  const all = await listFiles(root, settings.pathPattern);
  const files = all.filter((_, place) => place % count === index);
  if (files.length === 0) {
    const why = all.length === 0 ? "has no files to read" : `has ${all.length} file(s), and none falls to this shard`;
    loggerOf(context).warn(`${target} ${why}`);
  }
  const totalBytes = files.reduce((sum, { stats }) => sum + (stats?.size ?? Number.NaN), 0);
  let bytesRead = 0;
  let bytesReported = 0;

  function unreportedBytes(): number {
    const bytes = bytesRead - bytesReported;
    bytesReported = bytesRead;
    return bytes;
  }

  async function* batchesOf(file: InputFile, signal: AbortSignal): AsyncGenerator<Batch<Row>> {
    const shared = sharedValues(schema, root, file, context);
    const hasShared = Object.keys(shared).length > 0;
    const inFile = { ...schema, columns: schema.columns.filter(({ name }) => !Object.hasOwn(shared, name)) };
    const content = contentOf(file, signal, (bytes) => {
      bytesRead += bytes;
    });
    const name = file.path === root ? target : file.path;
    for await (const batch of format.read(inFile, content, { ...context, name, encoding, maxRecordSize })) {
      for (const { row, before } of hasShared ? batch.changes : []) {
        Object.assign(row, shared);
        if (before) Object.assign(before, shared);
      }
      yield { ...batch, bytes: unreportedBytes() };
    }
  }

  return createSource<Row>(
    {
      target,
      bounded: true,
      changelog,
      async *batches(signal) {
        for (const file of files) yield* batchesOf(file, signal);
        if (bytesRead > bytesReported) yield { changes: [], bytes: unreportedBytes() };
      },
      progress: () =>
        Number.isNaN(totalBytes) ? {} : { fraction: totalBytes ? Math.min(1, bytesReported / totalBytes) : 1 },
    },
    withFormatsChoice(settings),
    context,
  );
}

import { parseDecimal, plainDecimal } from '../rows/exact-number.ts';
import { normalizeFields, type SchemaField, toApiFields } from '../rows/schema.ts';
import type { DatasetInfo, SelectedColumn, StoredRow, TableInfo, Tables } from './api.ts';
import { BigQueryError, httpError, unreadable } from './errors.ts';
import type { RestChannel, RestRequest } from './rest.ts';
import { tablePath, type TableRef } from './table-name.ts';

const ROWS_PER_PAGE = 50_000;

interface TableResource {
  etag?: string;
  numRows?: string;
  creationTime?: string;
  expirationTime?: string;
  schema?: { fields?: SchemaField[] };
  timePartitioning?: { field?: string; type: string; expirationMs?: string };
  clustering?: { fields?: string[] };
  description?: string;
  labels?: Record<string, string>;
  view?: { query?: string };
  streamingBuffer?: { oldestEntryTime?: string };
}

interface DatasetResource {
  location?: string;
  defaultTableExpirationMs?: string;
  defaultPartitionExpirationMs?: string;
  access?: { role?: string; userByEmail?: string }[];
}

interface ListedRow {
  f?: { v: unknown }[];
}

interface ListResource {
  pageToken?: string;
  rows?: ListedRow[];
}

type Request = Partial<Omit<RestRequest, 'body'>> & { json?: object };

function toInfo(table: TableResource): TableInfo {
  const { etag, schema, numRows, timePartitioning, streamingBuffer } = table;
  if (etag === undefined && schema === undefined) throw unreadable();
  return {
    fields: normalizeFields(schema?.fields ?? []),
    etag: etag ?? '',
    labels: table.labels,
    createdAt: Number(table.creationTime) || undefined,
    expiresAt: Number(table.expirationTime) || undefined,
    rowCount: Number(numRows ?? 0),
    partitioning: timePartitioning && {
      ...timePartitioning,
      expirationMs: Number(timePartitioning.expirationMs) || undefined,
    },
    clustering: table.clustering?.fields,
    view: table.view && { sql: table.view.query ?? '', description: table.description ?? '' },
    // A buffer of unknown age could hide anything.
    bufferedSince: streamingBuffer && Number(streamingBuffer.oldestEntryTime ?? 0),
  };
}

function toDataset({ location = 'US', access = [], ...defaults }: DatasetResource): DatasetInfo {
  const writing = access.filter(({ role = '' }) => /WRITER|OWNER|Editor|Owner|admin/.test(role));
  return {
    location,
    tableExpiryMs: Number(defaults.defaultTableExpirationMs) || undefined,
    partitionExpiryMs: Number(defaults.defaultPartitionExpirationMs) || undefined,
    writers: writing.flatMap(({ userByEmail }) => userByEmail ?? []),
  };
}

/** Microseconds were asked for. An emulator may still answer in seconds, as `1.7723592E9`. */
function timestampMicros(cell: string): string {
  if (/^-?(\d{1,8}|\d{12,})$/.test(cell)) return cell;
  const seconds = parseDecimal(cell);
  if (!seconds || Math.abs(seconds.exponent) > 20) throw unreadable();
  return plainDecimal({ ...seconds, exponent: seconds.exponent + 6 }).split('.')[0]!;
}

/** The values of a listed row, whose records hold their selected columns. */
function valuesIn({ f }: ListedRow, columns: readonly SelectedColumn[], depth = 0): StoredRow {
  const groups = [...Map.groupBy(columns, ({ path }) => path[depth]).values()];
  // Misreading a listing would look like an empty window, and repeat all of it.
  if (f?.length !== groups.length) throw unreadable();
  return groups.flatMap((group, index) => {
    const { v } = f[index]!;
    const { path, type } = group[0]!;
    if (v === null) return group.map(() => null);
    if (path.length > depth + 1) return valuesIn(v as ListedRow, group, depth + 1);
    return type === 'TIMESTAMP' ? timestampMicros(String(v)) : String(v);
  });
}

function unless(status: number): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof BigQueryError) || error.status !== status) throw error;
    return undefined;
  };
}

/** Datasets, tables and listing. */
export function restTables(channel: RestChannel, location: string | undefined): Tables {
  const call = <T>(
    path: string,
    { json, query, ...rest }: Request,
    deadline: number,
  ): Promise<T> => {
    const body = json && Buffer.from(JSON.stringify(json));
    const request = { ...rest, body, query: { ...query, prettyPrint: 'false' } };
    return channel.call<T>(path, { method: 'GET', ...request }, deadline);
  };
  const pathOf = (table: TableRef): string => tablePath(table, encodeURIComponent);
  const patch = (
    table: TableRef,
    json: object,
    etag: string,
    deadline: number,
  ): Promise<TableInfo | undefined> => {
    const request: Request = { method: 'PATCH', json, headers: { 'If-Match': etag } };
    return call<TableResource>(pathOf(table), request, deadline).then(toInfo, unless(412));
  };

  return {
    get: (table, deadline) =>
      call<TableResource>(pathOf(table), {}, deadline).then(toInfo, unless(404)),

    async create(table, fields, { partitioning, clustering }, deadline) {
      const datasets = `projects/${encodeURIComponent(table.project)}/datasets`;
      const datasetReference = { projectId: table.project, datasetId: table.dataset };
      const json = {
        tableReference: { ...datasetReference, tableId: table.table },
        schema: { fields: toApiFields(fields) },
        timePartitioning: partitioning && {
          ...partitioning,
          expirationMs: partitioning.expirationMs?.toString(),
        },
        clustering: clustering && { fields: clustering },
      };
      const insert = (): Promise<TableInfo> =>
        call<TableResource>(
          `${datasets}/${table.dataset}/tables`,
          { method: 'POST', json },
          deadline,
        ).then(toInfo);
      // The table comes first, so that an account which may not create datasets never has to.
      const createBoth = async (): Promise<TableInfo> => {
        const dataset: Request = { method: 'POST', json: { datasetReference, location } };
        await call(datasets, dataset, deadline).catch(unless(409));
        return insert();
      };
      return insert()
        .catch((error) => unless(404)(error) ?? createBoth())
        .catch(unless(409));
    },

    saveView(name, { sql, description }, etag, deadline) {
      const json = { description, view: { query: sql, useLegacySql: false } };
      const tableReference = {
        projectId: name.project,
        datasetId: name.dataset,
        tableId: name.table,
      };
      const saving =
        etag === undefined
          ? call(
              pathOf(name).replace(/\/[^/]+$/, ''),
              { method: 'POST', json: { ...json, tableReference } },
              deadline,
            )
          : call(pathOf(name), { method: 'PATCH', json, headers: { 'If-Match': etag } }, deadline);
      return saving.catch(unless(etag === undefined ? 409 : 412)).then(Boolean);
    },

    patch: (table, fields, etag, deadline) =>
      patch(table, { schema: { fields: toApiFields(fields) } }, etag, deadline),

    label: (table, labels, etag, deadline) => patch(table, { labels }, etag, deadline),

    dataset: (table, deadline) =>
      call<DatasetResource>(pathOf(table).replace(/\/tables\/[^/]+$/, ''), {}, deadline).then(
        toDataset,
        unless(404),
      ),

    async granted(table, permissions, deadline) {
      const request: Request = { method: 'POST', json: { permissions } };
      const path = `${pathOf(table)}:testIamPermissions`;
      return (await call<{ permissions?: string[] }>(path, request, deadline)).permissions ?? [];
    },

    async list(table, columns, pageToken, deadline) {
      const query = {
        selectedFields: columns.map(({ path }) => path.join('.')).join(','),
        maxResults: String(ROWS_PER_PAGE),
        'formatOptions.useInt64Timestamp': 'true',
        ...(pageToken && { pageToken }),
      };
      const page = await call<ListResource>(`${pathOf(table)}/data`, { query }, deadline).catch(
        (error: unknown) => {
          // The table was there a moment ago, so it is the decorator that is not understood.
          const unknownPart =
            table.table.includes('$') && error instanceof BigQueryError && error.status === 404;
          throw unknownPart ? httpError(400, 'invalid', error.message) : error;
        },
      );
      const rows = (page.rows ?? []).map((row) => valuesIn(row, columns));
      return { rows, next: page.pageToken || undefined };
    },
  };
}

-- Writes 42,049 US postal codes into OceanBase twice: as a table, by direct load, and as OBKV HBase cells.
-- The data is from GeoNames (geonames.org, CC BY 4.0), by way of the npm package vega-datasets.
-- From the repo's root:  npx rowtide dev up oceanbase && npx rowtide run examples/zipcodes-oceanbase.sql
-- Both use the SQL transport, because the local kernel has no RPC port of its own.

CREATE TABLE zip_file (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING
) WITH (
  'connector' = 'filesystem',
  'path' = 'node_modules/vega-datasets/data/zipcodes.csv',
  'format' = 'csv'
);

CREATE TABLE loaded (
  zip_code VARCHAR(5), latitude DOUBLE, longitude DOUBLE, city VARCHAR(64), state VARCHAR(2), county VARCHAR(64),
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'oceanbase-directload',
  'transport' = 'sql',
  'host' = '127.0.0.1',
  'port' = '2881',
  'username' = 'root',
  'tenant-name' = 'sys',
  'password' = '',
  'schema-name' = 'test',
  'table-name' = 'zipcodes',
  'sink.auto-create' = 'true'
);

CREATE TABLE cells (
  zip_code STRING, latitude DOUBLE, longitude DOUBLE, city STRING, state STRING, county STRING,
  PRIMARY KEY (zip_code) NOT ENFORCED
) WITH (
  'connector' = 'obkv-hbase2',
  'transport' = 'sql',
  'host' = '127.0.0.1',
  'port' = '2881',
  'username' = 'root@sys',
  'password' = '',
  'schema-name' = 'test',
  'table-name' = 'zipcodes',
  'sink.auto-create' = 'true'
);

INSERT INTO loaded SELECT * FROM zip_file;

INSERT INTO cells SELECT * FROM zip_file;

import java.io.BufferedReader;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.HBaseConfiguration;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.BufferedMutator;
import org.apache.hadoop.hbase.client.Connection;
import org.apache.hadoop.hbase.client.ConnectionFactory;
import org.apache.hadoop.hbase.client.Get;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.client.Result;
import org.apache.hadoop.hbase.client.ResultScanner;
import org.apache.hadoop.hbase.client.Scan;
import org.apache.hadoop.hbase.client.Table;
import org.apache.hadoop.hbase.util.Bytes;

/** The plain Java client on the table of orders. Arguments: the quorum, then write FILE, scan or get FILE. */
public final class ClientJob {
  private static final TableName ORDERS = TableName.valueOf("orders");
  private static final byte[] FAMILY = Bytes.toBytes("f");
  private static final byte[][] COLUMNS =
      Bytes.toByteArrays(new String[] {"customer", "quantity", "price", "weight", "paid", "placed", "city", "note"});
  private static final int GETS_A_CALL = 100;
  private static final int SHOWN_QUANTITY = 7;

  private record Order(String id, long customer, int quantity, BigDecimal price, double weight, boolean paid,
      long placed, String city, String note) {}

  private ClientJob() {}

  public static void main(String[] args) throws IOException {
    Configuration configuration = HBaseConfiguration.create();
    configuration.set("hbase.zookeeper.quorum", args[0]);
    configuration.setInt("hbase.client.max.perregion.tasks", 4);
    configuration.setInt("hbase.client.max.perserver.tasks", 4);
    try (Connection connection = ConnectionFactory.createConnection(configuration)) {
      switch (args[1]) {
        case "write" -> write(connection, Path.of(args[2]));
        case "get" -> get(connection, Path.of(args[2]));
        default -> scan(connection);
      }
    }
  }

  private static void write(Connection connection, Path csv) throws IOException {
    try (BufferedMutator mutator = connection.getBufferedMutator(ORDERS);
        BufferedReader lines = Files.newBufferedReader(csv)) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        String[] fields = line.split(",");
        long placed = LocalDateTime.parse(fields[6].replace(' ', 'T')).toInstant(ZoneOffset.UTC).toEpochMilli();
        byte[][] values = {
          Bytes.toBytes(Long.parseLong(fields[1])),
          Bytes.toBytes(Integer.parseInt(fields[2])),
          Bytes.toBytes(new BigDecimal(fields[3])),
          Bytes.toBytes(Double.parseDouble(fields[4])),
          Bytes.toBytes(Boolean.parseBoolean(fields[5])),
          Bytes.toBytes(placed),
          Bytes.toBytes(fields[7]),
          Bytes.toBytes(fields[8]),
        };
        Put put = new Put(Bytes.toBytes(fields[0]), true);
        for (int index = 0; index < values.length; index++) put.addColumn(FAMILY, COLUMNS[index], values[index]);
        mutator.mutate(put);
      }
    }
  }

  private static void scan(Connection connection) throws IOException {
    try (Table table = connection.getTable(ORDERS);
        ResultScanner rows = table.getScanner(new Scan().addFamily(FAMILY).setCacheBlocks(false))) {
      for (Result row : rows) take(row);
    }
  }

  private static void get(Connection connection, Path keys) throws IOException {
    try (Table table = connection.getTable(ORDERS); BufferedReader lines = Files.newBufferedReader(keys)) {
      List<Get> gets = new ArrayList<>();
      for (String key = lines.readLine(); key != null; ) {
        gets.add(new Get(Bytes.toBytes(key)).addFamily(FAMILY));
        key = lines.readLine();
        if (key != null && gets.size() < GETS_A_CALL) continue;
        for (Result row : table.get(gets)) take(row);
        gets.clear();
      }
    }
  }

  private static void take(Result row) {
    Order order = new Order(
        Bytes.toString(row.getRow()),
        Bytes.toLong(value(row, 0)),
        Bytes.toInt(value(row, 1)),
        Bytes.toBigDecimal(value(row, 2)),
        Bytes.toDouble(value(row, 3)),
        Bytes.toBoolean(value(row, 4)),
        Bytes.toLong(value(row, 5)),
        Bytes.toString(value(row, 6)),
        Bytes.toString(value(row, 7)));
    if (order.quantity() == SHOWN_QUANTITY) System.out.println("found " + order.id() + " " + order.price() + " " + order.note());
  }

  private static byte[] value(Result row, int column) {
    return row.getValue(FAMILY, COLUMNS[column]);
  }
}

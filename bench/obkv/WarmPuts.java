import com.alipay.oceanbase.hbase.OHTable;
import java.io.BufferedReader;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.util.Bytes;

/** Puts the orders of a CSV file twice through ODP, and times the second pass. Arguments: the port and the file. */
public final class WarmPuts {
  private static final int THREADS = 2;
  private static final int BATCH_ROWS = 1000;
  private static final byte[] FAMILY = Bytes.toBytes("f");
  private static final List<byte[]> QUALIFIERS =
      Stream.of("customer", "quantity", "price", "weight", "paid", "placed", "city", "note").map(Bytes::toBytes).toList();

  private WarmPuts() {}

  public static void main(String[] args) {
    Configuration settings = new Configuration(false);
    settings.set("hbase.oceanbase.odpMode", "true");
    settings.set("hbase.oceanbase.odpAddr", "127.0.0.1");
    settings.set("hbase.oceanbase.odpPort", args[0]);
    settings.set("hbase.oceanbase.database", "test");
    settings.set("hbase.oceanbase.fullUserName", "root@sys#obcluster");
    settings.set("hbase.oceanbase.password", "");
    for (String wait : List.of("connect", "login", "execute", "operation")) {
      settings.set("rpc." + wait + ".timeout", "60000");
    }
    // The client's threads would keep the JVM alive.
    try {
      load(settings, "warmup", Path.of(args[1]));
      System.out.println("warm " + load(settings, "orders", Path.of(args[1])) + " ms");
      System.exit(0);
    } catch (IOException | InterruptedException | ExecutionException failure) {
      failure.printStackTrace();
      System.exit(1);
    }
  }

  private static long load(Configuration settings, String name, Path csv)
      throws IOException, InterruptedException, ExecutionException {
    ExecutorService threads = Executors.newFixedThreadPool(THREADS);
    try (BufferedReader lines = Files.newBufferedReader(csv)) {
      List<Callable<Void>> writers = new ArrayList<>();
      for (int index = 0; index < THREADS; index++) {
        OHTable table = new OHTable(settings, name);
        writers.add(() -> write(table, lines));
      }
      long started = System.nanoTime();
      for (Future<Void> writer : threads.invokeAll(writers)) {
        writer.get();
      }
      return (System.nanoTime() - started) / 1_000_000;
    }
  }

  private static Void write(OHTable table, BufferedReader lines) throws IOException {
    List<Put> batch = new ArrayList<>();
    for (String line = lines.readLine(); line != null; line = lines.readLine()) {
      batch.add(putOf(line.split(",")));
      if (batch.size() == BATCH_ROWS) {
        table.put(batch);
        batch.clear();
      }
    }
    if (!batch.isEmpty()) {
      table.put(batch);
    }
    return null;
  }

  private static Put putOf(String[] fields) {
    byte[][] values = {
      Bytes.toBytes(Long.parseLong(fields[1])),
      Bytes.toBytes(Integer.parseInt(fields[2])),
      Bytes.toBytes(new BigDecimal(fields[3])),
      Bytes.toBytes(Double.parseDouble(fields[4])),
      Bytes.toBytes(Boolean.parseBoolean(fields[5])),
      Bytes.toBytes(LocalDateTime.parse(fields[6].replace(' ', 'T')).toInstant(ZoneOffset.UTC).toEpochMilli()),
      Bytes.toBytes(fields[7]),
      Bytes.toBytes(fields[8]),
    };
    Put put = new Put(Bytes.toBytes(fields[0]));
    for (int index = 0; index < values.length; index++) {
      put.addColumn(FAMILY, QUALIFIERS.get(index), values[index]);
    }
    return put;
  }
}

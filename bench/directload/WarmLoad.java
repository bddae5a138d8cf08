import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadBucket;
import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadConnection;
import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadManager;
import com.alipay.oceanbase.rpc.direct_load.ObDirectLoadStatement;
import com.alipay.oceanbase.rpc.protocol.payload.impl.ObLoadDupActionType;
import com.alipay.oceanbase.rpc.protocol.payload.impl.ObObj;
import java.io.BufferedReader;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Timestamp;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** Loads a CSV file twice, with the objects that the Flink connector sends, and times the second load. */
public final class WarmLoad {
  private static final int BUCKET_ROWS = 1024;

  private WarmLoad() {}

  /** The arguments are the port and the file. */
  public static void main(String[] args) throws Exception {
    ObDirectLoadConnection connection =
        ObDirectLoadManager.getConnectionBuilder()
            .setServerInfo("127.0.0.1", Integer.parseInt(args[0]))
            .setLoginInfo("sys", "root", "", "test")
            .setConnectTimeout(30_000)
            .build();
    ExecutorService sender = Executors.newSingleThreadExecutor();
    load(connection, sender, Path.of(args[1]));
    long started = System.nanoTime();
    load(connection, sender, Path.of(args[1]));
    System.out.println("warm " + (System.nanoTime() - started) / 1_000_000 + " ms");
    System.exit(0);
  }

  private static void load(ObDirectLoadConnection connection, ExecutorService sender, Path csv) throws Exception {
    ObDirectLoadStatement load =
        connection
            .getStatementBuilder()
            .setTableName("orders")
            .setDupAction(ObLoadDupActionType.REPLACE)
            .setParallel(8)
            .setQueryTimeout(3_600_000)
            .build();
    load.begin();
    Future<?> sending = CompletableFuture.completedFuture(null);
    try (BufferedReader lines = Files.newBufferedReader(csv)) {
      for (String line = lines.readLine(); line != null; ) {
        ObDirectLoadBucket bucket = new ObDirectLoadBucket();
        for (; line != null && bucket.getRowNum() < BUCKET_ROWS; line = lines.readLine()) bucket.addRow(rowOf(line));
        sending.get();
        sending =
            sender.submit(
                () -> {
                  load.write(bucket);
                  return null;
                });
      }
    }
    sending.get();
    load.commit();
    load.close();
  }

  private static ObObj[] rowOf(String line) {
    String[] fields = line.split(",");
    return new ObObj[] {
      ObObj.getInstance(fields[0]),
      ObObj.getInstance(Long.valueOf(fields[1])),
      ObObj.getInstance(Integer.valueOf(fields[2])),
      ObObj.getInstance(new BigDecimal(fields[3]).toString()),
      ObObj.getInstance(Double.valueOf(fields[4])),
      ObObj.getInstance(Boolean.valueOf(fields[5])),
      ObObj.getInstance(Timestamp.valueOf(fields[6])),
      ObObj.getInstance(fields[7]),
      ObObj.getInstance(fields[8]),
    };
  }
}

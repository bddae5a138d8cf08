import java.io.BufferedReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** Inserts a CSV file in batches, on one connection for each core. The arguments are the port and the file. */
public final class JdbcBatches {
  private static final int BATCH_ROWS = 2000;
  private static final int PAID = 5;

  private JdbcBatches() {}

  public static void main(String[] args) throws Exception {
    String url = "jdbc:mysql://127.0.0.1:" + args[0] + "/test?rewriteBatchedStatements=true&sslMode=DISABLED";
    int cores = Runtime.getRuntime().availableProcessors();
    ExecutorService threads = Executors.newFixedThreadPool(cores);
    try (BufferedReader lines = Files.newBufferedReader(Path.of(args[1]))) {
      Callable<Void> writer = () -> insertAll(url, lines);
      for (Future<Void> done : threads.invokeAll(Collections.nCopies(cores, writer))) done.get();
    } finally {
      threads.shutdown();
    }
  }

  private static Void insertAll(String url, BufferedReader lines) throws Exception {
    try (Connection connection = DriverManager.getConnection(url, "root", "");
        PreparedStatement insert = connection.prepareStatement("INSERT INTO orders VALUES (?,?,?,?,?,?,?,?,?)")) {
      for (List<String> batch = take(lines); !batch.isEmpty(); batch = take(lines)) {
        for (String line : batch) {
          String[] fields = line.split(",");
          fields[PAID] = fields[PAID].equals("true") ? "1" : "0";
          for (int index = 0; index < fields.length; index++) insert.setString(index + 1, fields[index]);
          insert.addBatch();
        }
        insert.executeBatch();
      }
    }
    return null;
  }

  private static synchronized List<String> take(BufferedReader lines) throws Exception {
    List<String> batch = new ArrayList<>(BATCH_ROWS);
    for (String line; batch.size() < BATCH_ROWS && (line = lines.readLine()) != null; ) batch.add(line);
    return batch;
  }
}

import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.SQLException;

/** Upserts the lines of a CSV file in JDBC batches. Arguments: address, table, file, rows a batch. */
public final class JdbcReplace {
  private JdbcReplace() {}

  public static void main(String[] args) throws IOException, SQLException {
    String url = "jdbc:databend://" + args[0] + "/default?presigned_url_disabled=true";
    String sql = "REPLACE INTO " + args[1] + " ON (id) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
    int batchSize = Integer.parseInt(args[3]);
    try (Connection connection = DriverManager.getConnection(url, "databend", "databend");
        PreparedStatement upsert = connection.prepareStatement(sql);
        BufferedReader lines = Files.newBufferedReader(Path.of(args[2]))) {
      int waiting = 0;
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        // The driver sends text, so parsing the fields would only cost it time.
        String[] fields = line.split(",");
        for (int index = 0; index < fields.length; index++) {
          upsert.setString(index + 1, fields[index]);
        }
        upsert.addBatch();
        if (++waiting == batchSize) {
          upsert.executeBatch();
          upsert.clearBatch();
          waiting = 0;
        }
      }
      if (waiting > 0) {
        upsert.executeBatch();
      }
    }
    // The driver leaves its HTTP threads running.
    System.exit(0);
  }
}

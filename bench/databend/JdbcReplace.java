import java.io.BufferedReader;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.sql.Timestamp;

/** Upserts a CSV file in batches. Arguments: address, table, file, rows a batch, typed or text. */
public final class JdbcReplace {
  private JdbcReplace() {}

  public static void main(String[] args) throws IOException, SQLException {
    String url = "jdbc:databend://" + args[0] + "/default?presigned_url_disabled=true";
    String sql = "REPLACE INTO " + args[1] + " ON (id) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
    int batchSize = Integer.parseInt(args[3]);
    boolean typed = args[4].equals("typed");
    try (Connection connection = DriverManager.getConnection(url, "databend", "databend");
        PreparedStatement upsert = connection.prepareStatement(sql);
        BufferedReader lines = Files.newBufferedReader(Path.of(args[2]))) {
      int waiting = 0;
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        String[] fields = line.split(",");
        if (typed) {
          bindValues(upsert, fields);
        } else {
          for (int index = 0; index < fields.length; index++) {
            upsert.setString(index + 1, fields[index]);
          }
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

  private static void bindValues(PreparedStatement upsert, String[] fields) throws SQLException {
    upsert.setString(1, fields[0]);
    upsert.setLong(2, Long.parseLong(fields[1]));
    upsert.setInt(3, Integer.parseInt(fields[2]));
    upsert.setBigDecimal(4, new BigDecimal(fields[3]));
    upsert.setDouble(5, Double.parseDouble(fields[4]));
    upsert.setBoolean(6, Boolean.parseBoolean(fields[5]));
    upsert.setTimestamp(7, Timestamp.valueOf(fields[6]));
    upsert.setString(8, fields[7]);
    upsert.setString(9, fields[8]);
  }
}

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;

/** Upserts a batch with the official JDBC driver, and prints what it reads back. Arguments: url, user, password, table. */
public final class JdbcPeer {
  private JdbcPeer() {}

  public static void main(String[] args) throws SQLException {
    String table = args[3];
    try (Connection connection = DriverManager.getConnection(args[0], args[1], args[2]);
        PreparedStatement upsert =
            connection.prepareStatement("REPLACE INTO " + table + " (id, name) ON (id) VALUES (?, ?)");
        Statement query = connection.createStatement()) {
      for (long id : new long[] {1, 3}) {
        upsert.setLong(1, id);
        upsert.setString(2, "java, \"" + id + "\"");
        upsert.addBatch();
      }
      upsert.executeBatch();
      try (ResultSet rows = query.executeQuery("SELECT id, name, price, day FROM " + table + " ORDER BY id")) {
        while (rows.next()) {
          System.out.println(
              rows.getLong(1) + "|" + rows.getString(2) + "|" + rows.getBigDecimal(3) + "|" + rows.getDate(4));
        }
      }
      try {
        query.executeQuery("SELECT * FROM " + table + "_missing").close();
      } catch (SQLException error) {
        System.out.println(error.getMessage().contains("Unknown table") ? "unknown table" : error.getMessage());
      }
    }
    // The driver leaves its HTTP threads running.
    System.exit(0);
  }
}

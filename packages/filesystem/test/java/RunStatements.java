import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.flink.table.api.EnvironmentSettings;
import org.apache.flink.table.api.TableEnvironment;

/** Runs a file of Flink SQL statements, one to a line, each to its end. */
public final class RunStatements {
  private RunStatements() {}

  public static void main(String[] args) throws Exception {
    TableEnvironment tables = TableEnvironment.create(EnvironmentSettings.inStreamingMode());
    tables.getConfig().set("parallelism.default", "1");
    for (String statement : Files.readAllLines(Path.of(args[0]))) {
      tables.executeSql(statement).await();
    }
  }
}

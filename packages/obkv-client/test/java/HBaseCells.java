import com.alipay.oceanbase.hbase.OHTable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.client.Delete;
import org.apache.hadoop.hbase.client.Put;
import org.apache.hadoop.hbase.util.Bytes;

/** Makes each kind of put and delete with OceanBase's HBase client. Arguments: the table, then key=value settings. */
public final class HBaseCells {
  private static final byte[] FAMILY = Bytes.toBytes("f");
  private static final byte[] A = Bytes.toBytes("a");
  private static final byte[] B = Bytes.toBytes("b");

  private HBaseCells() {}

  public static void main(String[] args) {
    Configuration settings = new Configuration(false);
    for (int index = 1; index < args.length; index++) {
      String[] setting = args[index].split("=", 2);
      settings.set(setting[0], setting[1]);
    }
    // The client's threads would keep the JVM alive.
    try {
      write(new OHTable(settings, args[0]));
      System.exit(0);
    } catch (IOException | RuntimeException failure) {
      failure.printStackTrace();
      System.exit(1);
    }
  }

  private static void write(OHTable table) throws IOException {
    List<Put> puts = new ArrayList<>();
    for (String row : List.of("all", "family", "newest", "one", "upTo")) {
      Put put = new Put(Bytes.toBytes(row)).addColumn(FAMILY, B, 1, new byte[] {0, (byte) 0xff});
      for (long version = 1; version <= 3; version++) {
        put.addColumn(FAMILY, A, version, Bytes.toBytes("v" + version));
      }
      puts.add(put);
    }
    table.put(puts);
    table.put(new Put(Bytes.toBytes("clock")).addColumn(FAMILY, A, Bytes.toBytes("now")));
    table.delete(new Delete(Bytes.toBytes("all")).addColumns(FAMILY, A));
    table.delete(new Delete(Bytes.toBytes("family")).addFamily(FAMILY));
    table.delete(new Delete(Bytes.toBytes("newest")).addColumn(FAMILY, A));
    table.delete(new Delete(Bytes.toBytes("one")).addColumn(FAMILY, A, 2));
    table.delete(new Delete(Bytes.toBytes("upTo")).addColumns(FAMILY, A, 2));
  }
}
